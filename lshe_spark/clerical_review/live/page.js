{% include "controls.js" %}
{% include "cards/board.js" %}

// The live page. The server holds the review, and this shows its view and sends the user's steps.
const GONE = "The review has stopped, and your answers are saved. Run the same command again, and open its new link.";
const ELSEWHERE = '<p class="lshe-note">This review has been opened in another tab. Only one tab can answer at a time.</p>';
const tab = crypto.randomUUID();
let shown = {};
let sending = false;
let steps = 0; // of the user's, so that a view that was asked for before one is dropped
let refusal = "";

function complain(text) {
  if (byId("failure").textContent !== text) Object.assign(byId("failure"), { textContent: text, hidden: !text });
}

// A search that fails finds nothing, and says why.
const lookUp = (path, body) => ask(path, body).catch((failure) => complain((refusal = failure.message)));
const finder = {
  search: (query, ids) => lookUp("search", { query, ids }),
  around: (id, ids) => lookUp("around", { id, ids }),
};
// The work on an open card lasts as long as the tab does. It holds no values but those typed in the box.
const board = new CardBoard((work) => sessionStorage.setItem(board.card.code, JSON.stringify(work)), finder);

async function showCard(code) {
  board.hide();
  const work = JSON.parse(sessionStorage.getItem(code)) ?? { found: [] };
  const { card, found } = await ask("open", { code, found: work.found }).catch(() => ({}));
  if (code !== shown.code) return;
  if (!card) return void (shown.code = ""); // so that the next view fetches it again
  board.show(card, work, found);
  announce(card.spoken);
  noteNewQuestion();
}

function show(view) {
  const isElsewhere = view.tab !== tab;
  if (isElsewhere) Object.assign(view, { code: "", main: ELSEWHERE, spoken: "This review is open in another tab." });
  const changed = (part) => view[part] !== shown[part];
  // The server has escaped every value, and the page's policy runs no script but this.
  for (const part of ["main", "count", "help"].filter(changed)) byId(part).innerHTML = view[part];
  for (const part of ["heading", "counted", "spoken_advice"].filter(changed)) byId(part).textContent = view[part];
  if (changed("spoken")) announce(view.spoken);
  if (changed("code")) {
    document.querySelector("main").scrollTop = 0;
    noteNewQuestion();
    view.on_cards && view.code ? showCard(view.code) : board.hide();
  }
  document.body.classList.toggle("cards", view.on_cards);
  document.body.classList.toggle("finished", view.finished);
  const asking = !isElsewhere && !view.finished;
  const offer = (id, visible, enabled) => Object.assign(byId(id), { hidden: !visible, disabled: !(visible && enabled) });
  for (const id of ["same", "different", "unsure"]) offer(id, asking && !view.on_cards, view.code);
  for (const id of ["submit", "skip"]) offer(id, asking && view.on_cards, view.code);
  offer("cards", asking && !view.on_cards, !view.finishing);
  offer("pairs", asking && view.on_cards, !view.finishing);
  offer("undo", asking, view.can_undo && !view.finishing);
  offer("finish", asking, !view.finishing);
  offer("resume", !isElsewhere && view.finished, true);
  offer("take", isElsewhere, true);
  document.querySelector("aside").hidden = view.finished;
  complain(refusal || view.failure);
  shown = view;
}

async function ask(path, body) {
  const options = body && { method: "POST", body: JSON.stringify({ tab, code: shown.code, ...body }) };
  const response = await fetch(path, options).catch(() => Promise.reject(new Error(GONE)));
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function act(action, details = {}) {
  if (sending) return; // the key was meant for the question that is still on show
  [sending, refusal] = [true, ""];
  try {
    const [code, view] = [shown.code, await ask(action, details)];
    if (action === "card" && view.tab === tab) sessionStorage.removeItem(code);
    show(view);
  } catch (failure) {
    complain((refusal = failure.message));
  }
  [sending, steps] = [false, steps + 1];
}

async function follow() {
  const before = steps;
  try {
    const view = await ask("view");
    if (!sending && steps === before) show(view);
  } catch (failure) {
    complain(failure.message);
  }
  setTimeout(follow, shown.code || shown.finished ? 500 : 150);
}

for (const id of ["same", "different", "unsure", "undo"]) onSingleClick(byId(id), () => act(id));
for (const id of ["cards", "pairs", "finish", "resume", "take"]) {
  byId(id).onclick = (event) => {
    byId(id).blur(); // or else the Enter that was meant for a card would press this again
    if (event.detail < 2) act(id);
  };
}
onSingleClick(byId("submit"), () => board.submit().then((work) => work && act("card", work)));
onSingleClick(byId("skip"), () => board.card && act("card", { ticked: null }));
const shortcuts = { s: "same", d: "different", u: "unsure", z: "undo", b: "undo", backspace: "undo" };
const cardShortcuts = { enter: "submit", u: "skip", z: "undo" };
onShortcut((name) => (shown.on_cards ? board.key(name, cardShortcuts) : press(byId(shortcuts[name]))));
act("take").then(follow);
