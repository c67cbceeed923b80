// A sensor's last result, set against the normal range of the person whose it is.

import { about, ask, copyOf, facts, mayChange, setText, started, whyNoVariability } from "./common.js";
import { edit, labelsOf } from "./editor.js";

const RECENT_MS = 10 * 60_000;
const RETRY_MS = 700; // a result can reach the page before it reaches the log
const RETRIES = 10;
const FIGURES = [
  ["rmssd_ms", "rmssd_ms", "RMSSD", "ms", Math.log],
  ["mean_bpm", "bpm", "Rate", "BPM", Number],
];

function comparison(value, day, name, unit, scale) {
  const element = copyOf("comparison");
  setText(element.querySelector("strong"), `${name} ${value.toFixed(0)} ${unit}`);
  const days = day.days_to_normal;
  if (days) {
    setText(element.querySelector("span"), `can be set against your normal after ${days} more day${days > 1 ? "s" : ""}.`);
    element.querySelector(".scale").remove();
    return element;
  }
  // The words go by the numbers as they are shown.
  const [shown, low, high] = [value, day.low, day.high].map(Math.round);
  const place = shown < low ? "below" : shown > high ? "above" : "within";
  setText(element.querySelector("span"), `is ${place} your normal range of ${low} to ${high}.`);
  const share = (scale(value) - scale(day.low)) / (scale(day.high) - scale(day.low)) || 0;
  element.querySelector(".mark").style.left = `${Math.min(98, Math.max(2, 30 + 40 * share))}%`;
  return element;
}

export class Result {
  announced = null; // by the broker
  shown = null;

  constructor(sensor, element) {
    this.sensor = sensor;
    this.find = (selector) => element.querySelector(selector);
    document.addEventListener("historychange", () => this.look(0));
    this.write(null);
  }

  get isRecent() {
    return Boolean(this.shown) && Date.now() - new Date(this.shown.time) - 1000 * this.shown.duration_s < RECENT_MS;
  }

  show(measurement) {
    if (measurement && measurement.time !== this.announced?.time) this.write((this.announced = measurement));
    this.look(RETRIES);
  }

  async look(retries) {
    if (this.sensor !== about.sensor) return;
    const history = await ask("api/history", { sensor: this.sensor, count: 200 }).catch(() => null);
    const entry = history?.measurements.findLast((each) => !each.hidden) ?? null;
    const isLogged = history && !(new Date(this.announced?.time) > new Date(history.newest ?? 0));
    if (isLogged) this.write(entry, history);
    else if (retries) setTimeout(() => this.look(retries - 1), RETRY_MS);
  }

  write(entry, history = null) {
    this.shown = entry;
    setText(this.find(".measured"), entry ? started(entry.time) : "");
    setText(this.find(".measurement"), entry ? facts(entry) : "None yet");
    setText(this.find(".result-why"), whyNoVariability(entry?.variability_reason));
    const isUnclaimed = entry && history?.people.some(Boolean) && !entry.person;
    setText(this.find(".words"), isUnclaimed ? "Say whose this is, to compare it." : labelsOf(entry ?? {}));
    const comparisons = FIGURES.flatMap(([field, key, ...more]) => {
      const day = entry?.[field] && !isUnclaimed && history?.days[key].find(({ date }) => entry.time.startsWith(date));
      return day ? [comparison(entry[field], day, ...more)] : [];
    });
    this.find(".compared").replaceChildren(...comparisons);
    this.find(".label").hidden = !(entry && history && mayChange());
    this.find(".label").onclick = () => edit(entry, history.people);
  }
}
