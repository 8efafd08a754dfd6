// The offline page of a sheet of pairs.
const answerButtons = [...document.querySelectorAll("[data-answer]")];
const differs = (sides) => sides.some((runs) => runs.length > 1);
const heading = (text, scope) => element("th", { dir: "auto", scope }, text);

function fieldRow(name, sides) {
  const header = heading(name, "row");
  if (differs(sides)) header.append(element("span", { className: "lshe-sign" }, "differs"));
  return element("tr", {}, header, ...sides.map(valueCell));
}

function showPair(pair, answer) {
  byId("pair").hidden = !pair;
  for (const button of answerButtons) button.setAttribute("aria-pressed", button.dataset.answer === answer);
  if (!pair) return;
  const rows = pair.fields.map((sides, field) => fieldRow(sheet.columns[field], sides));
  if (pair.lists.some(Boolean)) rows.unshift(fieldRow("Source list", pair.lists.map((name) => [name])));
  byId("pair").tHead.replaceChildren(element("tr", {}, ...["ID", ...pair.ids].map((id) => heading(id, "col"))));
  byId("pair").tBodies[0].replaceChildren(...rows.filter((row) => row.querySelector("td:not(.gap)")));
  document.querySelector("main").scrollTop = 0;
  announce(pair.spoken);
}

function answersIn(rows) {
  const answered = rows.filter((row) => answerOf(row.label));
  const byCode = new Map(answered.map((row) => [row.lshe_code?.toLowerCase(), answerOf(row.label)]));
  return sheet.pairs.map((pair) => byCode.get(pair.code.toLowerCase()) ?? null);
}

const page = new SheetPage({
  questions: sheet.pairs,
  unsure: "unsure",
  title: (place) => `Pair ${place + 1} of ${sheet.pairs.length}`,
  show: showPair,
  linesOf: (answers) => answers.map((answer, place) => (answer ?? "") + sheet.lines[place + 1]),
  answersIn,
  gist: (answer) => answer,
});
for (const button of answerButtons) onSingleClick(button, () => page.answer(button.dataset.answer));

const [same, different, unsure] = answerButtons;
const [back, next] = [byId("back"), byId("next")];
const shortcuts = { s: same, d: different, u: unsure, b: back, n: next, arrowleft: back, arrowright: next };
onShortcut((name) => press(shortcuts[name]));
