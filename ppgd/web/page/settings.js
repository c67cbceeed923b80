// The choices that this browser remembers: the length of a measurement, and the pacer.

import { byId } from "./common.js";

const form = byId("settings");
const pace = byId("pace");
export const settings = { minutes: 2, pacer: false, perMinute: 6 };

try {
  Object.assign(settings, JSON.parse(localStorage.getItem("ppgd")));
} catch {} // a browser may forbid storage, and the defaults will then do
form.elements.minutes.value = settings.minutes;
byId("pacer").checked = settings.pacer;
pace.value = settings.perMinute;

form.addEventListener("input", () => {
  settings.minutes = Number(form.elements.minutes.value);
  settings.pacer = byId("pacer").checked;
  if (pace.checkValidity()) settings.perMinute = pace.valueAsNumber;
  try {
    localStorage.setItem("ppgd", JSON.stringify(settings));
  } catch {}
});
pace.addEventListener("change", () => (pace.value = settings.perMinute));
form.addEventListener("submit", (event) => event.preventDefault());
