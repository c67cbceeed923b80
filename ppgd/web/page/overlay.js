// One sensor's rate and a beating heart, for a stream. With no current rate, it shows nothing at all.
const STALE_MS = 5000;
const [main, heart, rate] = ["main", "svg", "span"].map((tag) => document.querySelector(tag));
let name = new URLSearchParams(location.search).get("name"); // or else the first to show a pulse
let source, expiry, watchdog;

function show(bpm) {
  clearTimeout(expiry);
  main.hidden = !bpm;
  rate.textContent = bpm ? Math.round(bpm) : "";
  if (bpm) expiry = setTimeout(show, STALE_MS);
}

function take(event) {
  if (event.bpm) name ??= event.name;
  if (event.name !== name) return;
  if (event.kind === "reading") show(event.bpm);
  if (event.online === false) show();
  if (event.kind === "beat" && event.accepted) heart.animate({ scale: [1.25, 1] }, { duration: 350, easing: "ease-out" });
}

function watch() {
  clearTimeout(watchdog);
  watchdog = setTimeout(connect, STALE_MS);
}

function connect() {
  source?.close();
  source = new EventSource("events");
  source.onmessage = (message) => {
    watch();
    const { broker, events } = JSON.parse(message.data);
    events.forEach(take);
    if (!broker) show();
  };
  watch();
}

connect();
