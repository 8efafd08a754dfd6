// The pages come whole from the server. This counts the ticks, and sends the searches and the corrections.
"use strict";
const GONE = "lshe explore has stopped. Run it again, and open its new link.";
const byId = (id) => document.getElementById(id);
const all = (selector) => [...document.querySelectorAll(selector)];
const ticked = () => all("input[data-records]:checked");
let sending = false;

async function send(step, details) {
  if (sending) return;
  sending = true;
  const response = await fetch(step, { method: "POST", body: JSON.stringify(details) }).catch(() => null);
  if (response?.ok) {
    const id = await response.json();
    return id === null ? location.reload() : location.assign(`entity?${new URLSearchParams({ id })}`);
  }
  sending = false;
  Object.assign(byId("failure"), { textContent: response ? await response.text() : GONE, hidden: false });
  byId("failure").scrollIntoView({ block: "nearest" });
}

function showOutcome() {
  const leaving = ticked().reduce((sum, box) => sum + Number(box.dataset.records), 0);
  const staying = byId("outcome").dataset.size - leaving;
  const records = (count) => `${count.toLocaleString("en")} record${count === 1 ? "" : "s"}`;
  const outcome = `${records(leaving)} will leave, and ${records(staying)} will stay as one entity.`;
  byId("outcome").textContent = leaving && staying ? outcome : "Tick the lines that do not belong with the rest.";
  byId("together").disabled = !(leaving && staying);
  byId("apart").disabled = !(staying && ticked().length > 1);
}

for (const box of all("input[type=search]")) {
  box.onkeydown = ({ key, isComposing }) => {
    const query = box.value.trim();
    if (key === "Enter" && !isComposing && query) location.assign(`search?${new URLSearchParams({ ...box.dataset, query })}`);
  };
}
for (const button of all("button[data-step]")) {
  const details = () => ({ ...JSON.parse(button.dataset.details ?? "{}"), ticked: ticked().map((box) => box.value) });
  // The second half of a double click would land on another correction's button.
  button.onclick = (event) => event.detail < 2 && send(button.dataset.step, details());
}
for (const box of all("input[data-records]")) {
  box.closest("tr").onclick = ({ target }) => {
    if (!target.closest("a, input") && !String(getSelection())) box.checked = !box.checked;
    showOutcome();
  };
}
addEventListener("pageshow", () => {
  sending = false;
  if (byId("outcome")) showOutcome();
});
