// The breathing pacer: a disc that grows as the viewer should breathe in, and the same wave behind the beats.

import { byId, now, prefersStillness, setText } from "./common.js";
import { plot } from "./plot.js";
import { settings } from "./settings.js";

const STEP_S = 0.25;
const panel = byId("breath");
const phase = (t) => ((t * settings.perMinute) / 60) % 1;
const fullness = (t) => (1 - Math.cos(2 * Math.PI * phase(t))) / 2;

byId("pacer").addEventListener("change", () => {
  showPacer();
  if (settings.pacer) panel.scrollIntoView({ block: "nearest" });
});

export function showPacer() {
  panel.hidden = !settings.pacer;
  if (panel.hidden) return;
  const breathingIn = phase(now()) < 0.5;
  setText(panel.querySelector(".cue"), breathingIn ? "Breathe in" : "Breathe out");
  panel.classList.toggle("in", breathingIn);
  panel.querySelector(".disc").style.scale = prefersStillness.matches ? 1 : 0.4 + 0.6 * fullness(now());
}

export function drawPacer(canvas, start, end) {
  const times = Array.from({ length: settings.pacer ? (end - start) / STEP_S : 0 }, (_, i) => end - i * STEP_S);
  plot(canvas, times.reverse().map((t) => [t, fullness(t)]), start, end, { gap: Infinity });
}
