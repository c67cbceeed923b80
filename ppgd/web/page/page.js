// Draws a card for each sensor. Whatever came from the broker is only ever set as text.

import { cue, drawPacer } from "./pacer.js";
import { extent, plot } from "./plot.js";

const STALE_S = 3.5;
const BREATHING_STALE_S = 13;
const WAVE_S = 6;
const WAVE_LAG_S = 0.5; // blocks arrive a few times a second, and the trace glides in between
const TREND_S = 300;
const INTERVALS_S = 120;
const WORDS = {
  ok: ["Pulse found", ""],
  acquiring: ["Listening", "Keep still for a few seconds."],
  no_pulse: ["No pulse", "Rest a fingertip on the sensor."],
  weak: ["Weak pulse", "Press more lightly, or warm the finger."],
  noisy: ["Noisy signal", "Keep still, and shade the sensor."],
  no_data: ["No data", "Check the board and its USB cable."],
  offline: ["Offline", "ppgd is not running there, or cannot reach the broker."],
  stale: ["No news", "Waiting for the next reading."],
};

const now = () => Date.now() / 1000; // unlike performance.now, it goes on while a phone sleeps
const cards = new Map();
const link = { source: null, heard: 0, broker: false, offset: Infinity };
const onScreen = new IntersectionObserver((entries) => {
  for (const entry of entries) entry.target.card.visible = entry.isIntersecting;
});

class Card {
  constructor(name) {
    this.element = document.getElementById("card").content.firstElementChild.cloneNode(true);
    Object.assign(this, { name, online: true, reading: null, readAt: 0, trend: [], points: [], beats: [], head: 0 });
    Object.assign(this, { breathing: null, breathingAt: 0, measurement: null, intervals: [], beatHead: 0 });
    this.element.card = this;
    this.set("h2", name);
    const list = document.getElementById("cards");
    list.insertBefore(this.element, [...list.children].find((other) => other.card.name > name) ?? null);
    onScreen.observe(this.element);
  }

  set(selector, text) {
    const element = this.element.querySelector(selector);
    if (element.textContent !== text) element.textContent = text;
  }

  take(event, at) {
    if (event.kind === "known") {
      this.online = event.online;
      this.trend = event.trend.map(([age, bpm]) => [at - age, bpm]);
      Object.assign(this, { measurement: event.measurement, intervals: event.intervals });
      this.beatHead = (event.intervals.at(-1)?.[0] ?? 0) + event.beat_age_s - at;
    } else if (event.kind === "availability") {
      this.online = event.online;
      if (!event.online) this.reading = null;
    } else if (event.kind === "reading") {
      Object.assign(this, { online: true, reading: event, readAt: at });
      this.trend = [...this.trend.slice(-TREND_S), [at, event.bpm]];
    } else if (event.kind === "beat") {
      if (event.accepted) this.beats = [...this.beats.slice(-40), event.elapsed_s];
      const kept = this.intervals.filter(([t]) => t < event.elapsed_s && t > event.elapsed_s - INTERVALS_S);
      this.intervals = [...kept.slice(-1000), [event.elapsed_s, event.interval_ms]];
      this.beatHead = event.elapsed_s + WAVE_LAG_S - at;
    } else if (event.kind === "breathing") {
      Object.assign(this, { breathing: event.breaths_per_min, breathingAt: at });
    } else if (event.kind === "measurement") {
      this.measurement = event;
    } else if (event.kind === "wave") {
      const fresh = event.values.map((value, i) => [event.elapsed_s + i / event.rate_hz, value]);
      const kept = this.points.filter(([t]) => t < event.elapsed_s && t > event.elapsed_s - WAVE_S - 1);
      this.points = [...kept, ...fresh].slice(-2000);
      const head = event.elapsed_s + fresh.length / event.rate_hz - at; // signal time, less the page's
      this.head += (head - this.head) * (Math.abs(head - this.head) > 1 ? 1 : 0.1);
    }
  }

  write() {
    const fresh = this.reading && link.broker && Math.abs(now() - this.readAt) < STALE_S;
    const status = fresh ? this.reading.status : this.online ? "stale" : "offline";
    const bpm = status === "ok" ? this.reading.bpm : null;
    this.element.className = status;
    this.set(".bpm", bpm ? bpm.toFixed(0) : "––");
    this.set(".status", WORDS[status][0]);
    this.set(".hint", WORDS[status][1]);
    this.element.querySelector("meter").value = fresh ? this.reading.quality : 0;
    const breathing = bpm && Math.abs(now() - this.breathingAt) < BREATHING_STALE_S ? this.breathing : null;
    this.set(".breaths", breathing ? breathing.toFixed(0) : "––");
    this.set(".cue", cue(now()));
    this.set(".measured", this.measurement ? started(this.measurement.time) : "");
    this.set(".measurement", this.measurement ? describe(this.measurement) : "None yet");
  }

  drawWave() {
    const end = now() + this.head - WAVE_LAG_S;
    const points = this.points.filter(([t]) => t >= end - WAVE_S && t <= end);
    const marks = this.beats.map((beat) => points.find(([t]) => t >= beat && t < beat + 0.05)).filter(Boolean);
    plot(this.element.querySelector(".wave"), points, end - WAVE_S, end, { marks });
  }

  drawIntervals() {
    const end = now() + this.beatHead;
    const points = this.intervals.filter(([t, ms]) => ms && t > end - INTERVALS_S).map(([t, ms]) => [t, 60000 / ms]);
    this.set(".swing", range(points));
    plot(this.element.querySelector(".intervals"), points, end - INTERVALS_S, end, { leastSpan: 12, gap: 2.5 });
  }

  drawTrend() {
    const points = this.trend.filter(([t, bpm]) => bpm && t > now() - TREND_S);
    this.set(".range", range(points));
    plot(this.element.querySelector(".trend"), points, now() - TREND_S, now(), { leastSpan: 12, gap: 1.7 });
  }
}

const range = (points) => (points.length ? extent(points).map(Math.round).join(" to ") : "");

function started(time) {
  const date = new Date(time ?? NaN);
  return isNaN(date) ? "" : date.toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
}

function describe({ mean_bpm, duration_s, rmssd_ms, breaths_per_min }) {
  const length = duration_s < 120 ? `${Math.round(duration_s)} s` : `${Math.round(duration_s / 60)} min`;
  const facts = [`${mean_bpm.toFixed(0)} BPM over ${length}`];
  if (rmssd_ms !== null) facts.push(`RMSSD ${rmssd_ms.toFixed(0)} ms`);
  if (breaths_per_min !== null) facts.push(`${breaths_per_min.toFixed(0)} breaths/min`);
  return facts.map((fact) => fact.replaceAll(" ", "\u00a0")).join(" · ");
}

function receive(message) {
  const batch = JSON.parse(message.data);
  // A batch is as old as it is later than the promptest one, so news held up on the way is not taken for new.
  link.offset = Math.min(link.offset + 0.001, now() - batch.clock_s);
  const at = batch.clock_s + link.offset;
  Object.assign(link, { heard: at, broker: batch.broker });
  for (const event of batch.events) {
    if (!cards.has(event.name)) cards.set(event.name, new Card(event.name));
    const card = cards.get(event.name);
    card.take(event, at);
    if (event.kind === "gone") {
      onScreen.unobserve(card.element);
      card.element.remove();
      cards.delete(event.name);
    }
  }
}

function connect() {
  link.source?.close();
  Object.assign(link, { source: new EventSource("events"), offset: Infinity, opened: now() });
  link.source.onmessage = receive;
}

function refresh() {
  const silent = Math.abs(now() - link.heard) > STALE_S;
  if (silent && Math.abs(now() - link.opened) > STALE_S) connect();
  let notice = cards.size ? "" : "No sensor has published yet.";
  if (!link.broker) notice = "The broker cannot be reached. Trying again…";
  if (silent) notice = "Connecting…";
  const element = document.getElementById("notice");
  if (element.textContent !== notice) element.textContent = notice;
  for (const card of cards.values()) {
    card.write();
    if (!card.visible) continue;
    card.drawTrend();
    card.drawIntervals();
    drawPacer(card.element.querySelector(".pacer"), now() - INTERVALS_S, now());
  }
}

function animate() {
  for (const card of cards.values()) if (card.visible) card.drawWave();
  setTimeout(() => requestAnimationFrame(animate), 25);
}

connect();
setInterval(refresh, 200);
document.addEventListener("visibilitychange", refresh);
animate();
