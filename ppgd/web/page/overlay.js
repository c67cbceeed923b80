// One sensor's rate and a beating heart, for a stream. The address sets its looks: see docs/recipes.md.

import { byId, now, prefersStillness, setText } from "./common.js";
import { Feed, STALE_S } from "./feed.js";

const WIDTHS = { heart: 1.3, rate: 2.3, unit: 1.2, rmssd: 2.2, breathing: 2.2 }; // in units of the font's size
const options = new URLSearchParams(location.search);
const main = document.querySelector("main");
const placeholder = options.get("placeholder") ?? "--";
const parts = Object.fromEntries(Object.keys(WIDTHS).map((part) => [part, byId(part)]));
const asked = options.get("parts")?.split(",").filter((part) => Object.hasOwn(parts, part.trim())) ?? [];
const wanted = asked.length ? asked.map((part) => part.trim()) : ["heart", "rate"];
let name = options.get("name"); // or else the first to show a pulse
let latest = {};

// A # cannot stand in an address, so a colour may come without it.
const colour = (text) => (/^[0-9a-f]{3,8}$/i.test(text) ? `#${text}` : text);

main.replaceChildren(...wanted.map((part) => parts[part]));
main.style.setProperty("--widest", `${94 / wanted.reduce((sum, part) => sum + WIDTHS[part], 0)}vw`);
main.style.fontSize = `${parseFloat(options.get("size"))}px`;
main.style.color = colour(options.get("color") ?? options.get("colour") ?? "");
parts.heart.style.fill = colour(options.get("heart") ?? "");

// Beats arrive in bunches, so the heart follows the rate instead. One turn lasts a second at 60 BPM.
const beating = parts.heart.animate({ scale: [1, 1.2, 1, 1], offset: [0, 0.12, 0.55, 1] }, { duration: 1000, iterations: Infinity });

const feed = new Feed((event, at) => {
  if (event.bpm) name ??= event.name;
  if (event.name !== name) return;
  if (event.kind === "reading") Object.assign(latest, { bpm: event.bpm, at });
  if (event.kind === "known") latest.rmssd = event.hrv?.rmssd_ms;
  if (event.kind === "hrv") latest.rmssd = event.rmssd_ms;
  if (event.kind === "breathing") latest.breaths = event.breaths_per_min;
  if (event.online === false || event.kind === "measurement") latest = {};
});

function show() {
  const { bpm, rmssd, breaths } = feed.broker && latest.bpm && now() - latest.at < STALE_S ? latest : {};
  main.hidden = !bpm && !placeholder;
  main.classList.toggle("waiting", !bpm);
  setText(parts.rate, bpm?.toFixed(0) ?? placeholder);
  setText(parts.rmssd, `${rmssd?.toFixed(0) ?? placeholder} ms`);
  setText(parts.breathing, `${breaths?.toFixed(0) ?? placeholder} /min`);
  if (!bpm || prefersStillness.matches) return beating.cancel();
  beating.playbackRate = bpm / 60;
  beating.play();
}

setInterval(show, 200);
show();
