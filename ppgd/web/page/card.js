// One sensor: its live figures, what to do next, and its last result.

import { ask, copyOf, mayChange, minutes, now, setText, whyNoVariability } from "./common.js";
import { STALE_S } from "./feed.js";
import { Result } from "./result.js";
import { settings } from "./settings.js";
import { Traces } from "./traces.js";

const BREATHING_STALE_S = 13;
const NO_NUMBER = "––";
const WORDS = {
  ok: ["Pulse found", "Keep still."],
  acquiring: ["Listening", "Keep still for a few seconds."],
  no_pulse: ["No pulse", "Rest a fingertip on the sensor."],
  weak: ["Weak pulse", "Press more lightly, or warm the finger."],
  noisy: ["Noisy signal", "Keep still, and shade the sensor."],
  no_data: ["No data", "Check the board and its USB cable."],
  offline: ["Offline", "ppgd is not running there, or cannot reach the broker."],
  stale: ["No news", "Waiting for the next reading."],
};
const sentence = (text) => text[0].toUpperCase() + text.slice(1) + ".";

export class Card {
  online = false;
  visible = false;
  reading = null;
  readAt = 0;
  knownAt = now();
  measuredS = 0;
  hrv = null;
  breathing = null;
  breathingAt = 0;
  problem = null;
  refusal = "";

  constructor(name) {
    this.name = name;
    this.element = copyOf("card");
    this.traces = new Traces(this.element);
    this.result = new Result(name, this.find(".result"));
    Object.assign(this.find("h2 a"), { textContent: name, href: `#sensor=${encodeURIComponent(name)}` });
    this.find(".remove").addEventListener("click", () => this.remove());
  }

  find(selector) {
    return this.element.querySelector(selector);
  }

  async remove() {
    this.refusal = await ask("api/sensor", { sensor: this.name }, "DELETE").catch((error) => error.message);
  }

  take(event, at) {
    this.traces.take(event, at);
    this.measuredS = event.measured_s ?? this.measuredS;
    if (event.kind === "known") {
      Object.assign(this, { online: event.online, hrv: event.hrv, problem: event.problem });
      this.result.show(event.measurement);
    } else if (event.kind === "availability") {
      this.online = event.online;
      if (!event.online) this.reading = null;
    } else if (event.kind === "reading") {
      Object.assign(this, { online: true, reading: event, readAt: at });
    } else if (event.kind === "hrv") {
      this.hrv = event;
    } else if (event.kind === "health") {
      this.problem = event.problem;
    } else if (event.kind === "breathing") {
      Object.assign(this, { breathing: event.breaths_per_min, breathingAt: at });
    } else if (event.kind === "measurement") {
      this.result.show(event);
    }
    if (!this.measuredS) this.hrv = this.breathing = null;
  }

  write(hasBroker) {
    const isFresh = Boolean(this.reading) && hasBroker && Math.abs(now() - this.readAt) < STALE_S;
    const status = isFresh ? this.reading.status : this.online ? "stale" : "offline";
    const bpm = status === "ok" ? this.reading.bpm : null;
    const hrv = bpm ? this.hrv : null;
    const breathing = bpm && Math.abs(now() - this.breathingAt) < BREATHING_STALE_S ? this.breathing : null;
    this.element.dataset.status = status;
    this.element.classList.toggle("ok", status === "ok");
    setText(this.find(".status"), WORDS[status][0]);
    setText(this.find(".bpm"), bpm?.toFixed(0) ?? NO_NUMBER);
    setText(this.find(".rmssd"), hrv?.rmssd_ms?.toFixed(0) ?? NO_NUMBER);
    setText(this.find(".breaths"), breathing?.toFixed(0) ?? NO_NUMBER);
    setText(this.find(".problem"), this.refusal || (this.online && this.problem ? sentence(this.problem) : ""));
    const isEarly = !hrv || hrv.variability_reason === "short";
    const why = isEarly ? "Variability comes within the first minute." : whyNoVariability(hrv.variability_reason);
    setText(this.find(".why"), bpm ? why : "");
    this.find("meter").value = isFresh ? this.reading.quality : 0;
    const isGone = !isFresh && hasBroker && (!this.online || now() - Math.max(this.readAt, this.knownAt) > STALE_S);
    this.find(".remove").hidden = !(isGone && mayChange() && !this.isStandIn);
    this.writeTimer(status, isFresh ? this.measuredS : 0);
  }

  writeTimer(status, seconds) {
    const goal = 60 * settings.minutes;
    const isDone = seconds >= goal;
    let hint = WORDS[status][1];
    if (isDone) hint = status === "ok" ? "Done. You can lift your finger." : "Done. The result comes in a few seconds.";
    if (isDone && !this.element.classList.contains("done") && navigator.userActivation?.hasBeenActive) {
      navigator.vibrate?.(200);
    }
    this.element.classList.toggle("done", isDone);
    this.element.classList.toggle("finished", !seconds && this.result.isRecent);
    setText(this.find(".hint"), hint);
    setText(this.find(".clock"), `${minutes(seconds)} / ${minutes(goal)}`);
    Object.assign(this.find("progress"), { max: goal, value: seconds });
  }
}
