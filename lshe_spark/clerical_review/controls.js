// What every review page does with keys, clicks and elements.
"use strict";
const byId = (id) => document.getElementById(id);
const READING_MILLISECONDS = 300; // nobody has read a question that has been on show for less
let shownAt = -Infinity;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// The runs are shared and different by turns. A long value scrolls inside its cell.
function valueCell(runs) {
  const parts = runs.map((run, place) => (place % 2 ? element("mark", {}, run) : run));
  const className = runs.join("").trim() ? "" : "gap";
  return element("td", { dir: "auto", className }, element("div", { className: "lshe-value" }, ...parts));
}

function announce(text) {
  byId("announcer").textContent = text;
}

function noteNewQuestion() {
  shownAt = performance.now();
}

function justShown() {
  return performance.now() - shownAt < READING_MILLISECONDS;
}

// The second half of a double click, or of a double tap on a key, was meant for the question before.
function onSingleClick(button, action) {
  button.onclick = (event) => {
    if (event.detail) button.blur();
    if (event.detail < 2 && !justShown()) action();
  };
}

// Calls `handle` with the key's name in lower case. It returns true if it has used the key.
function onShortcut(handle) {
  document.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("input[type=search]")) return;
    // On a keyboard without Latin letters, such as an Arabic one, go by the key's position.
    const named = /^([a-z]+|[0-9/ ])$/i.test(event.key) ? event.key : event.code.replace(/^(Key|Digit)/, "");
    const name = named.toLowerCase();
    if (name === "enter" && event.target.matches("button, a, summary")) return;
    if (event.repeat && !["arrowup", "arrowdown"].includes(name)) return;
    if (handle(name)) event.preventDefault();
  };
}

function press(button) {
  button?.click();
  return Boolean(button);
}
