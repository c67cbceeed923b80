// The dialog that gives a measurement a person and a note, or hides it.

import { about, ask, byId, setText, started } from "./common.js";

const dialog = byId("editor");
const form = dialog.querySelector("form");
const { person, note, hide, cancel } = form.elements;
let time = null;

export const labelsOf = (entry) => [entry.hidden && "Hidden", entry.person, entry.note].filter(Boolean).join(" · ");

function shortcut(name) {
  const button = Object.assign(document.createElement("button"), { type: "button", textContent: name });
  button.addEventListener("click", () => (person.value = name));
  return button;
}

export function edit(entry, people) {
  time = entry.time;
  person.value = entry.person ?? "";
  note.value = entry.note ?? "";
  hide.checked = entry.hidden;
  setText(byId("editor-title"), started(time));
  setText(form.querySelector(".problem"), "");
  byId("quick-people").replaceChildren(...people.filter(Boolean).map(shortcut));
  dialog.showModal();
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const change = { time, person: person.value, note: note.value, hidden: hide.checked };
  try {
    await ask("api/measurements", { sensor: about.sensor }, "PATCH", change);
    dialog.close();
    document.dispatchEvent(new Event("historychange"));
  } catch (error) {
    setText(form.querySelector(".problem"), error.message);
  }
});
cancel.addEventListener("click", () => dialog.close());
