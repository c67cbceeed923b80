// Sends marks to the sensor that is shown alone: those that are typed, and one for each change of the pacer.

import { ask, byId, mayChange, setText } from "./common.js";
import { settings } from "./settings.js";

const TYPING_MS = 1500; // a pace that has stood for this long is meant
const form = byId("marks");
const paceLabel = () => (settings.pacer ? `pace ${settings.perMinute}` : "");
let sensor = null;
let pace = paceLabel();
let timer = null;

export function offerMarks(name) {
  if (name !== sensor) setText(byId("marked"), "");
  sensor = name;
  form.hidden = !(sensor && mayChange());
}

async function send(label) {
  const error = await ask("api/mark", { sensor }, "POST", { label }).catch((error) => error);
  byId("marked").className = error ? "problem" : "words";
  const done = `${label ? `Marked “${label}”` : "Ended the phase"} at ${new Date().toLocaleTimeString()}.`;
  setText(byId("marked"), error ? `Not marked: ${error.message}` : done);
  return !error;
}

function markPace() {
  if (pace === paceLabel()) return;
  pace = paceLabel();
  if (!form.hidden) send(pace);
}

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  if (await send(form.elements.label.value.trim())) form.reset();
});
byId("settings").addEventListener("change", markPace);
byId("pace").addEventListener("input", () => {
  clearTimeout(timer);
  timer = setTimeout(markPace, TYPING_MS);
});
