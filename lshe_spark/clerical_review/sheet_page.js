// What the offline pages of pairs and of cards share: moving through the sheet, keeping its answers, saving and loading.
const sheet = JSON.parse(byId("sheet").textContent);
const UNSURE = "unsure"; // the answer to a question that was passed over

function tell(text) {
  Object.assign(byId("notice"), { textContent: text, hidden: !text });
}

function withStorage(action) {
  try {
    return action(localStorage, `lshe-review-2-${sheet.key}`);
  } catch {
    byId("volatile").hidden = false;
  }
}

// Returns the rows as objects, by their headers in lower case. A spreadsheet may have changed the delimiter.
function readCsv(text) {
  const delimiter = text.match(/[,;\t]/)?.[0] ?? ",";
  const cell = new RegExp(`(?:"([^"]*(?:""[^"]*)*)"|([^${delimiter}\\r\\n]*))(${delimiter}|\\r\\n?|\\n|$)`, "g");
  const rows = [[]];
  for (const [, quoted, plain, end] of text.matchAll(cell)) {
    rows.at(-1).push((quoted?.replaceAll('""', '"') ?? plain).trim());
    if (end !== delimiter) rows.push([]);
  }
  const names = rows.shift().map((name) => name.toLowerCase());
  return rows.map((row) => Object.fromEntries(names.map((name, place) => [name, row[place] ?? ""])));
}

// Returns "1", "0", "unsure", or "" for a blank or for a word that is no answer.
function answerOf(label = "") {
  const word = label.toLowerCase().replace(/[\s_]|(?<=[a-z])-|[.,]0+$/g, "");
  return Object.hasOwn(sheet.labels, word) ? sheet.labels[word] : "";
}

// `kind` has what differs between pairs and cards:
//   questions, and `unsure`, the word for one that was passed over;
//   title(place), and show(question, answer, draft), which gets no question after the last;
//   linesOf(answers) and answersIn(rows), which write and read the saved sheet;
//   gist(answer), a text that is the same for two answers that say the same.
// An answer is null until it is given. A draft is unfinished work on a question.
class SheetPage {
  constructor(kind) {
    this.kind = kind;
    this.size = kind.questions.length;
    Object.assign(this, { place: 0, answers: Array(this.size).fill(null), drafts: {} }, this.stored());
    byId("back").onclick = () => this.moveTo(this.place - 1);
    byId("next").onclick = () => this.moveTo(this.place + 1);
    byId("save").onclick = () => this.save();
    byId("load").onclick = () => byId("file").click();
    byId("file").onchange = ({ target }) => this.load(target.files[0]).finally(() => (target.value = ""));
    addEventListener("storage", () => this.follow());
    this.show();
  }

  stored() {
    return withStorage((storage, key) => JSON.parse(storage.getItem(key)));
  }

  store() {
    const { place, answers, drafts } = this;
    withStorage((storage, key) => storage.setItem(key, JSON.stringify({ place, answers, drafts })));
    this.showProgress();
  }

  agree(one, other) {
    return (one && this.kind.gist(one)) === (other && this.kind.gist(other));
  }

  // Takes over the answers that another tab has given. This tab stays on its own question.
  follow() {
    const before = this.answers[this.place];
    Object.assign(this, this.stored(), { place: this.place });
    if (this.agree(before, this.answers[this.place])) return this.showProgress();
    this.show();
    tell("Another tab has changed the answer to this question. It is shown as it now stands.");
  }

  tally(answers = this.answers) {
    const done = answers.filter(Boolean).length;
    const unsure = answers.filter((answer) => answer === UNSURE).length;
    return { done, words: `${done - unsure} answered` + (unsure ? `, ${unsure} ${this.kind.unsure}` : "") };
  }

  showProgress() {
    const { done, words } = this.tally();
    Object.assign(byId("bar"), { max: this.size || 1, value: done });
    byId("status").textContent = (this.place < this.size ? `${this.kind.title(this.place)}, ` : "") + words;
    byId("save").disabled = !done;
    byId("fresh").hidden = Boolean(done);
    byId("done").hidden = this.place < this.size;
    byId("back").disabled = this.place === 0;
    byId("next").disabled = !this.answers[this.place];
  }

  show() {
    const question = this.kind.questions[this.place];
    for (const button of document.querySelectorAll("[data-answer]")) button.disabled = !question;
    this.showProgress();
    this.kind.show(question, this.answers[this.place], this.drafts[this.place]);
    if (!question) announce(byId("done").textContent);
    noteNewQuestion();
  }

  moveTo(place) {
    this.place = place;
    this.store();
    tell("");
    this.show();
  }

  answer(answer) {
    this.answers[this.place] = answer;
    delete this.drafts[this.place];
    this.moveTo(this.place + 1);
  }

  // A question whose answer has been changed is open again, so that the sheet never says other than the screen.
  keep(draft) {
    if (!this.agree(draft, this.answers[this.place])) this.answers[this.place] = null;
    this.drafts[this.place] = draft;
    this.store();
  }

  // Only a complete sheet gets the sheet's own name. This browser may lack answers that an earlier file of that name has.
  save() {
    const { done, words } = this.tally();
    const name = done < this.size ? sheet.name.replace(/(\.csv)$/i, `-${done}-of-${this.size}$1`) : sheet.name;
    const lines = [sheet.lines[0], ...this.kind.linesOf(this.answers)];
    const file = new Blob(["\ufeff", ...lines], { type: "text/csv;charset=utf-8" });
    element("a", { href: URL.createObjectURL(file), download: name }).click();
    tell(`Saved as ${name}: of ${this.size}, ${words}.`);
  }

  async load(file) {
    const loaded = this.kind.answersIn(readCsv(await file.text()));
    byId("load").blur();
    if (!loaded.some(Boolean)) {
      const advice = `Choose a saved copy of ${sheet.name}, as CSV.`;
      return tell(`${file.name} has no answer to this sheet's questions, so nothing has changed. ${advice}`);
    }
    const own = (place) => this.answers[place] ?? this.drafts[place];
    const clashes = (answer, place) => answer && own(place) && !this.agree(answer, own(place));
    const differing = loaded.filter(clashes).length;
    const question =
      `${file.name} differs from this browser in ${differing} of the answers, and may be older. ` +
      "Choose OK to take the file's answers there, or Cancel to keep this browser's.";
    const replacing = differing && confirm(question);
    const taken = loaded.map((answer, place) => (clashes(answer, place) && !replacing ? null : answer));
    for (const [place, answer] of taken.entries()) {
      if (!answer) continue;
      this.answers[place] = answer;
      delete this.drafts[place];
    }
    this.moveTo([...this.answers, null].indexOf(null));
    const kept = differing && !replacing ? ` Kept this browser's where the two differ.` : "";
    tell(`Loaded from ${file.name}: ${this.tally(taken).words}.${kept}`);
  }
}
