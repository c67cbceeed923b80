// The choices that this browser remembers: the length of a measurement, and the pacer.

import { byId, setText } from "./common.js";

const form = byId("settings");
const pace = byId("pace");
export const settings = { minutes: 2, pacer: false, perMinute: 6 };

try {
  Object.assign(settings, JSON.parse(localStorage.getItem("ppgd")));
} catch {} // a browser may forbid storage, and the defaults will then do
form.elements.minutes.value = settings.minutes;
byId("pacer").checked = settings.pacer;
pace.value = settings.perMinute;
let paceBefore = settings.perMinute; // On the way to 45 the field holds 4, which must not stay.

form.addEventListener("input", () => {
  const isValid = pace.checkValidity();
  settings.minutes = Number(form.elements.minutes.value);
  settings.pacer = byId("pacer").checked;
  settings.perMinute = isValid ? pace.valueAsNumber : paceBefore;
  setText(byId("pace-refusal"), isValid ? "" : `The pace must be ${pace.min} to ${pace.max} a minute. It stays at ${paceBefore}.`);
  try {
    localStorage.setItem("ppgd", JSON.stringify(settings));
  } catch {}
});
pace.addEventListener("change", () => (pace.value = paceBefore = settings.perMinute));
form.addEventListener("submit", (event) => event.preventDefault());
