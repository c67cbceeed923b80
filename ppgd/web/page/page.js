// Draws a card for each sensor. Whatever came from the broker is only ever set as text.

const STALE_S = 3.5;
const WAVE_S = 6;
const WAVE_LAG_S = 0.5; // blocks arrive a few times a second, and the trace glides in between
const TREND_S = 300;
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
    } else if (event.kind === "availability") {
      this.online = event.online;
      if (!event.online) this.reading = null;
    } else if (event.kind === "reading") {
      Object.assign(this, { online: true, reading: event, readAt: at });
      this.trend = [...this.trend.slice(-TREND_S), [at, event.bpm]];
    } else if (event.kind === "beat" && event.accepted) {
      this.beats = [...this.beats.slice(-40), event.elapsed_s];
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
  }

  drawWave() {
    const end = now() + this.head - WAVE_LAG_S;
    const points = this.points.filter(([t]) => t >= end - WAVE_S && t <= end);
    const marks = this.beats.map((beat) => points.find(([t]) => t >= beat && t < beat + 0.05)).filter(Boolean);
    plot(this.element.querySelector(".wave"), points, end - WAVE_S, end, { marks });
  }

  drawTrend() {
    const points = this.trend.filter(([t, bpm]) => bpm && t > now() - TREND_S);
    const [low, high] = extent(points);
    this.set(".range", points.length ? `${low.toFixed(0)} to ${high.toFixed(0)}` : "");
    plot(this.element.querySelector(".trend"), points, now() - TREND_S, now(), { leastSpan: 12, gap: 1.7 });
  }
}

const extent = (points) => [Math.min, Math.max].map((pick) => pick(...points.map(([, value]) => value)));

function plot(canvas, points, start, end, { marks = [], leastSpan = 1e-9, gap = 0.2 }) {
  const [width, height, margin] = [canvas.clientWidth, canvas.clientHeight, 5];
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const [low, high] = extent(points);
  const x = (t) => ((t - start) / (end - start)) * width;
  const y = (value) => height / 2 - ((value - (low + high) / 2) / Math.max(high - low, leastSpan)) * (height - 2 * margin);
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { strokeStyle: getComputedStyle(canvas).color, lineWidth: 2, lineJoin: "round", lineCap: "round" });
  points.forEach(([t, value], i) => pen[i && t - points[i - 1][0] < gap ? "lineTo" : "moveTo"](x(t), y(value)));
  pen.stroke();
  pen.fillStyle = getComputedStyle(document.body).color;
  for (const [t, value] of marks) {
    pen.beginPath();
    pen.arc(x(t), y(value), 3.5, 0, 2 * Math.PI);
    pen.fill();
  }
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
    if (card.visible) card.drawTrend();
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
