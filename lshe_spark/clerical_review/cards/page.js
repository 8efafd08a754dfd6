// The offline page of a sheet of cards. An answer is UNSURE for a skipped card, and otherwise the board's work.
const board = new CardBoard((work) => page.keep(work));
const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
const addedTo = (card, ticked) => ticked.filter((id) => !card.rows.some((row) => row.id === id));

function showCard(card, answer, draft) {
  byId("skip").setAttribute("aria-pressed", answer === UNSURE);
  if (!card) return board.hide();
  const work = draft ?? (answer?.ticked ? answer : { found: [] });
  board.show(card.view, work, work.found.map(CardBoard.lineOfId));
  announce(card.view.spoken);
}

// The lines of one showing of a card. Each of `card.rows` has a record's ID, and its line from the comma before left_id.
function linesOf(card, name, firstRow, ticked) {
  const same = new Set([card.rows[0].id, ...ticked]);
  const lines = [firstRow, ...card.rows.slice(1)].map((row) => `${Number(same.has(row.id))},${name}${row.rest}`);
  // A spreadsheet must not take a typed ID for a formula. The reader of labels removes the apostrophe again.
  const added = addedTo(card, ticked).map((id) => quoted(id.replace(/^(?=[=+@]|-\D)/, "'")));
  return [...lines, ...added.map((id) => `1,${name},${card.left_cell},${id}${sheet.padding}`)];
}

function savedLines(card, answer) {
  if (!answer?.ticked) return card.rows.map((row) => `${answer ?? ""},${card.name}${row.rest}`);
  if (!answer.first) return linesOf(card, card.name, card.rows[0], answer.ticked);
  // A typed ID that was then unticked may be no record's, so it is left out of both looks.
  const withdrawn = addedTo(card, answer.first).filter((id) => !answer.ticked.includes(id));
  const first = answer.first.filter((id) => !withdrawn.includes(id));
  return [...linesOf(card, card.name, card.rows[0], first), ...linesOf(card, `${card.name}b`, card.second_look, answer.ticked)];
}

// Returns the IDs that these rows of a saved sheet tick, or null if none of them is answered.
function tickedIn(card, rows) {
  if (!rows.some((row) => ["0", "1"].includes(answerOf(row.label)))) return null;
  const ids = new Map([...card.rows, card.second_look].map((row) => [row.code, row.id]));
  const same = rows.filter((row) => answerOf(row.label) === "1");
  const ticked = same.map((row) => ids.get(row.lshe_code?.toLowerCase()) ?? row.right_id.replace(/^'(?=[=+@-])/, ""));
  return ticked.filter((id) => id !== card.rows[0].id);
}

function loadedAnswer(card, byName) {
  const rows = byName.get(card.name) ?? [];
  if (!rows.some((row) => row.lshe_code?.toLowerCase() === card.rows[0].code)) return null;
  const [first, second] = [tickedIn(card, rows), tickedIn(card, byName.get(`${card.name}b`) ?? [])];
  if (!first) return answerOf(rows[0].label) === UNSURE ? UNSURE : null;
  const ticked = second ?? first;
  return { ticked, first: second && first, found: addedTo(card, ticked) };
}

function answersIn(rows) {
  const byName = new Map();
  for (const row of rows) byName.has(row.card) ? byName.get(row.card).push(row) : byName.set(row.card, [row]);
  return sheet.cards.map((card) => loadedAnswer(card, byName));
}

// A later sheet's cards are named on from the earlier sheets', and messages call them by those names.
function title(place) {
  const { name } = sheet.cards[place];
  return `Card ${place + 1} of ${sheet.cards.length}` + (name === String(place + 1) ? "" : ` (card ${name} in the sheet)`);
}

const page = new SheetPage({
  questions: sheet.cards,
  unsure: "skipped",
  title,
  show: showCard,
  linesOf: (answers) => sheet.cards.flatMap((card, place) => savedLines(card, answers[place])),
  answersIn,
  gist: (answer) => (answer.ticked ? JSON.stringify([[...answer.ticked].sort(), answer.query ?? ""]) : answer),
});
onSingleClick(byId("submit"), () => board.submit().then((work) => work && page.answer(work)));
onSingleClick(byId("skip"), () => page.answer(UNSURE));
onShortcut((name) => board.key(name, { enter: "submit", u: "skip", b: "back", n: "next" }));
