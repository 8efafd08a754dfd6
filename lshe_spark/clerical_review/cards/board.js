// A card on the screen, for the offline page and the live page. Its lines come from layout.py.
//
// The reviewer's work on a card is { ticked, first, found, query }: the ticked IDs, those that were ticked before being
// asked to look again, the IDs of the further records on show, and any text that waits in the box. `keep` is called
// with it at each change.
//
// With a server, `finder.search(query, ids)` gives the lines that a query finds, and `finder.around(id, ids)` those
// that are close to a ticked record, where `ids` are on the card already. With no finder, the box adds records by ID.
class CardBoard {
  constructor(keep, finder = null) {
    Object.assign(this, { keep, finder, changes: 0 });
    byId("query").onkeydown = (event) => this.keyInBox(event);
    byId("query").oninput = () => this.changed();
    byId("scroller").onscroll = () => this.drawTally();
    byId("unseen").onclick = () => this.showUnseen();
    addEventListener("resize", () => this.card && this.fixColumns());
  }

  static lineOfId(id) {
    return { ids: [id], group: id, source_list: "", cells: [], parts: [] };
  }

  show(card, work = {}, foundLines = []) {
    Object.assign(this, { card, unfolded: new Set(), unseen: [], lookUps: Promise.resolve(), pending: 0, grewAt: -Infinity });
    this.sections = [{ title: card.lines.length ? "" : "No other record is close to this one.", lines: card.lines }];
    if (foundLines.length) this.sections.push({ title: this.finder ? "Found earlier" : "Added by ID", lines: foundLines });
    const onShow = new Set(this.ids);
    this.ticked = new Set((work.ticked ?? card.ticked).filter((id) => onShow.has(id)));
    this.first = work.first ?? null;
    this.changes += 1;
    byId("query").value = work.query ?? "";
    byId("board").hidden = false;
    this.draw();
    this.fixColumns();
    byId("scroller").scrollTo(0, 0);
    this.focus(this.rows[0]);
  }

  hide() {
    this.card = null;
    byId("board").hidden = true;
  }

  get ids() {
    const lines = [this.card.drawn, ...this.sections.flatMap((section) => section.lines)];
    return [...new Set(lines.flatMap((line) => line.ids))];
  }

  get work() {
    const own = new Set([this.card.drawn, ...this.card.lines].flatMap((line) => line.ids));
    const found = this.ids.filter((id) => !own.has(id));
    return { ticked: [...this.ticked], first: this.first, found, query: this.waitingQuery };
  }

  get waitingQuery() {
    const query = byId("query").value.trim();
    return query === this.sections.findLast((section) => section.query)?.query ? "" : query;
  }

  changed() {
    this.changes += 1;
    this.keep(this.work);
    this.drawTicks();
  }

  // The IDs about which these ticks and the clustering disagree.
  disputed(ticked) {
    const [ticks, clustered] = [new Set(ticked), new Set(this.card.clustered)];
    return new Set([...ticks, ...clustered].filter((id) => ticks.has(id) !== clustered.has(id)));
  }

  // Resolves to the finished work, or to null if the reviewer has something to see first: what the text in the box
  // finds, the lines that a tick has brought, or the lines on which the clustering disagrees.
  async submit() {
    if (!this.card || performance.now() - this.grewAt < READING_MILLISECONDS) return null;
    if (this.waitingQuery) {
      this.enterQuery();
      return null;
    }
    const changes = (this.changes += 1);
    await this.lookUps;
    if (!this.card || changes !== this.changes) return null;
    if (this.unseen.length) this.showUnseen();
    else if (!this.first && this.card.may_ask_again && this.disputed(this.ticked).size) this.askAgain();
    else return this.work;
    return null;
  }

  askAgain() {
    this.first = [...this.ticked];
    this.draw();
    this.fixColumns();
    this.changed();
    this.focus(this.rows.find((row) => row.element.classList.contains("check")), "center");
    announce(byId("second").textContent);
    noteNewQuestion();
  }

  // Drawing

  cellsOf(line) {
    const lists = this.card.drawn.source_list ? [valueCell([line.source_list])] : [];
    const cells = line.cells.map(({ runs, likeness }) => {
      const cell = valueCell(runs);
      cell.classList.add(likeness);
      return cell;
    });
    return [...lists, ...cells];
  }

  drawnRow() {
    const { drawn } = this.card;
    const cells = [element("th", { scope: "row" }, "Drawn"), valueCell(drawn.ids), ...this.cellsOf(drawn)];
    return element("tr", { className: "drawn" }, ...cells);
  }

  draw() {
    const { drawn, columns } = this.card;
    const names = ["", "ID", ...(drawn.source_list ? ["Source list"] : []), ...columns];
    const header = names.map((name) => element("th", { scope: "col", dir: "auto" }, name));
    byId("drawn").replaceChildren(element("tr", {}, ...header), this.drawnRow());
    byId("lines").replaceChildren();
    Object.assign(this, { rows: [], numbered: [], toCheck: this.first ? this.disputed(this.first) : new Set() });
    for (const section of this.sections) this.drawSection(section);
    byId("second").hidden = !this.first;
    byId("submit").firstChild.textContent = this.first ? "Confirm " : "Done ";
    this.drawTicks();
  }

  // Holds the columns at their present widths, so that lines that come later cannot move those that are there.
  fixColumns() {
    const table = byId("lines").parentNode;
    table.classList.remove("fixed");
    table.style.width = "";
    byId("widths").replaceChildren();
    const widths = [...byId("drawn").rows[0].cells].map((cell) => cell.getBoundingClientRect().width);
    byId("widths").append(...widths.map((width) => element("col", { style: `width: ${width}px` })));
    table.style.width = `${widths.reduce((sum, width) => sum + width)}px`;
    table.classList.add("fixed");
    byId("scroller").style.scrollPaddingTop = `${byId("drawn").offsetHeight}px`;
  }

  drawSection(section) {
    const colSpan = byId("drawn").rows[0].cells.length;
    section.heading = element("tr", { className: "title" }, element("th", { colSpan }, section.title));
    if (section.title) byId("lines").append(section.heading);
    for (const [place, line] of section.lines.entries()) {
      if (line.ids[0] === this.card.drawn.ids[0]) {
        byId("lines").append(this.drawnRow());
        continue;
      }
      this.drawRow(section, line, null).classList.toggle("first", line.group !== section.lines[place - 1]?.group);
      if (this.unfolded.has(line)) for (const part of line.parts) this.drawRow(section, part, line);
    }
  }

  drawRow(section, line, parent) {
    const box = element("input", { type: "checkbox" });
    const row = { section, line, parent, box };
    const check = line.ids.some((id) => this.toCheck.has(id));
    const name = line.parts.length ? `${line.ids.length} records` : line.ids[0];
    const values = line.cells.map((cell) => cell.runs.join("")).filter(Boolean);
    box.ariaLabel = [...(check ? ["Check"] : []), name, ...values].join(", ");
    const number = !parent && this.numbered.length < 9 ? String(this.numbered.push(row)) : "";
    const tickCell = element("td", { className: "tick" }, box, number);
    if (check) tickCell.append(element("b", {}, " check"));
    let idCell = valueCell(line.ids);
    if (line.parts.length) {
      const open = this.unfolded.has(line);
      const fold = element("button", { tabIndex: -1, ariaExpanded: open }, `${open ? "▾" : "▸"} ${name}`);
      fold.onclick = () => this.unfold(row, !open);
      idCell = element("td", {}, fold);
    }
    if (line.isRepeat) idCell.append(element("i", {}, "on the card"));
    row.element = element("tr", { className: parent ? "part" : "" }, tickCell, idCell, ...this.cellsOf(line));
    row.element.classList.toggle("check", check);
    row.element.onclick = (event) => {
      // A double click, or a drag, selects words to search for.
      if (event.target.matches("button") || (event.target !== box && String(getSelection()))) return;
      if (!(event.detail && justShown())) this.toggle([row]);
      this.drawTicks();
      box.focus({ preventScroll: true });
    };
    row.element.ondblclick = (event) => event.target !== box && String(getSelection()) && this.toggle([row]);
    this.rows.push(row);
    byId("lines").append(row.element);
    return row.element;
  }

  drawTicks() {
    for (const { line, box, element: shown } of this.rows) {
      const ticks = line.ids.filter((id) => this.ticked.has(id)).length;
      Object.assign(box, { checked: ticks === line.ids.length, indeterminate: ticks > 0 && ticks < line.ids.length });
      shown.classList.toggle("ticked", ticks > 0);
    }
    this.drawTally();
  }

  drawTally() {
    if (!this.card) return;
    const { bottom } = byId("scroller").getBoundingClientRect();
    this.unseen = this.unseen.filter(({ heading }) => heading.nextSibling.getBoundingClientRect().bottom > bottom + 1);
    byId("unseen").style.visibility = this.unseen.length ? "visible" : "hidden";
    const size = this.ticked.size + 1;
    const tally = size > 1 ? `This entity has ${size} records.` : "This record stands alone.";
    byId("tally").textContent = this.pending ? "Searching." : tally;
  }

  // Ticking and moving

  toggle(rows) {
    const ids = rows.flatMap((row) => row.line.ids);
    const tick = !ids.every((id) => this.ticked.has(id));
    for (const id of ids) tick ? this.ticked.add(id) : this.ticked.delete(id);
    if (tick && this.finder) this.lookAround(rows[0]);
    this.changed();
  }

  unfold(row, open) {
    const line = row.parent ?? row.line;
    open ? this.unfolded.add(line) : this.unfolded.delete(line);
    this.draw();
    this.focus(this.rows.find((each) => each.line === line));
  }

  focus(row, block = "nearest") {
    if (!row) return document.activeElement?.blur();
    row.box.focus({ preventScroll: true });
    row.element.scrollIntoView({ block, inline: "start" });
  }

  scrollTo({ heading }) {
    byId("scroller").scrollTo(0, heading.offsetTop - byId("drawn").offsetHeight);
    this.drawTally();
  }

  showUnseen() {
    const section = this.unseen.shift();
    this.scrollTo(section);
    this.focus(this.rows.find((row) => row.section === section));
    noteNewQuestion();
  }

  // Finding further records

  // Passes the lines that `fetchLines` gives to `take`, one look-up after another, unless the card has gone meanwhile.
  lookUp(fetchLines, take) {
    const card = this.card;
    this.pending += 1;
    this.lookUps = this.lookUps.then(async () => {
      const lines = card === this.card && (await fetchLines());
      if (card !== this.card) return;
      this.pending -= 1;
      if (lines) take(lines);
      this.drawTicks();
    });
    this.drawTally();
  }

  // Adds a section at the end. Nothing that is on the screen moves.
  append(section) {
    this.sections.push(section);
    this.drawSection(section);
    this.grewAt = performance.now();
    this.changed();
    announce(section.title);
  }

  // One look serves all the lines of a cluster, since it searches around several of its members.
  lookAround({ section, line }) {
    section.lookedAround ??= new Set();
    if (section.lookedAround.has(line.group)) return;
    section.lookedAround.add(line.group);
    const take = (lines) => {
      if (!lines.length) return;
      const finds = { title: `Close to ${line.ids[0]}, which you ticked. Tick those that belong.`, lines };
      this.append(finds);
      this.unseen.push(finds);
    };
    this.lookUp(() => this.finder.around(line.ids[0], this.ids), take);
  }

  // The hits take the place of the last search's, of which only those that the reviewer has ticked stay.
  search(query) {
    const wasTicked = (id) => this.ticked.has(id) || this.toCheck.has(id);
    const staying = (section) => section.lines.filter((line) => !section.query || (!line.isRepeat && line.ids.some(wasTicked)));
    const idsStaying = () => this.sections.flatMap(staying).flatMap((line) => line.ids);
    const take = (lines) => {
      const [focused, onCard] = [this.focused?.line, new Set(idsStaying())];
      for (const section of this.sections) section.lines = staying(section);
      this.sections = this.sections.filter((section) => !section.query || section.lines.length);
      for (const line of lines) line.isRepeat = line.ids.every((id) => onCard.has(id));
      const title = lines.length ? `Found by searching for “${query}”` : `No record is like “${query}”.`;
      this.draw();
      this.append({ query, title, lines });
      this.rows.find((row) => row.line === focused)?.box.focus({ preventScroll: true });
      this.scrollTo(this.sections.at(-1));
    };
    this.lookUp(() => this.finder.search(query, idsStaying()), take);
  }

  addById(id) {
    byId("query").value = "";
    if (!this.ids.includes(id)) {
      this.sections[1] ??= { title: "Added by ID", lines: [] };
      this.sections[1].lines.push(CardBoard.lineOfId(id));
    }
    if (id !== this.card.drawn.ids[0]) this.ticked.add(id);
    this.draw();
    this.grewAt = performance.now();
    this.changed();
    this.rows.find((row) => row.line.ids.includes(id))?.element.scrollIntoView({ block: "nearest", inline: "start" });
  }

  // The focus stays in the box, so that the letters of the next query cannot be taken for shortcuts.
  enterQuery() {
    const query = byId("query").value.trim();
    if (query) this.finder ? this.search(query) : this.addById(query);
    this.focusBox();
  }

  // Keys

  get focused() {
    return this.rows.find((row) => row.box === document.activeElement);
  }

  focusBox() {
    byId("query").focus();
    byId("query").select();
  }

  keyInBox(event) {
    if (event.isComposing || !["Enter", "Escape", "ArrowDown"].includes(event.key)) return;
    event.preventDefault();
    event.stopPropagation();
    const latest = this.sections.findLast((section) => section.query) ?? this.sections.at(-1);
    if (event.key === "Enter") this.enterQuery();
    else this.focus(this.rows.find((row) => row.section === latest) ?? this.rows[0]);
  }

  // Returns whether the key has been used. `shortcuts` has the IDs of the page's buttons, by key.
  key(name, shortcuts) {
    if (shortcuts[name]) return press(byId(shortcuts[name]));
    if (!this.card) return false;
    const row = this.focused;
    const step = { arrowdown: 1, arrowup: -1 }[name];
    const numbered = /^[1-9]$/.test(name) && this.numbered[name - 1];
    if (step) this.focus(this.rows[this.rows.indexOf(row) + step] ?? row ?? this.rows[0]);
    else if (name === "/" || name === "slash") this.focusBox();
    else if (numbered) this.focus(numbered), this.toggle([numbered]);
    else if (row && name === "g") this.toggle(this.groupOf(row));
    else if (row && name === "arrowright" && row.line.parts.length) this.unfold(row, true);
    else if (row && name === "arrowleft" && this.unfolded.has(row.parent ?? row.line)) this.unfold(row, false);
    else {
      // Any other letter begins a query, whose further letters must not skip or undo cards.
      if (/^[a-z]$/.test(name)) this.focusBox();
      return false;
    }
    return true;
  }

  groupOf(row) {
    return this.rows.filter((each) => each.section === row.section && each.line.group === row.line.group);
  }
}
