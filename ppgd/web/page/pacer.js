// The breathing pacer: a wave to follow, which rises as the viewer should breathe in.

import { plot } from "./plot.js";

const STEP_S = 0.25;
const [toggle, field] = ["pacer", "pace"].map((id) => document.getElementById(id));
let perMinute = Number(field.defaultValue);

field.addEventListener("input", () => {
  if (field.checkValidity()) perMinute = field.valueAsNumber;
});
field.addEventListener("change", () => (field.value = perMinute));

const phase = (t) => ((t * perMinute) / 60) % 1;

export const cue = (t) => (toggle.checked ? (phase(t) < 0.5 ? "Breathe in" : "Breathe out") : "");

export function drawPacer(canvas, start, end) {
  const times = Array.from({ length: toggle.checked ? (end - start) / STEP_S : 0 }, (_, i) => end - i * STEP_S).reverse();
  const points = times.map((t) => [t, -Math.cos(2 * Math.PI * phase(t))]);
  plot(canvas, points, start, end, { marks: points.slice(-1), gap: Infinity });
}
