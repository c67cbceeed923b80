// Joins the page's parts: a card for each sensor, the pacer and the history.

import { Card } from "./card.js";
import { about, ask, byId, setText } from "./common.js";
import { Feed } from "./feed.js";
import { showHistory } from "./history.js";
import { showPacer } from "./pacer.js";

const LOGGED_MS = 1500; // by when a new result is in the log
const cards = new Map();
const onScreen = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) target.parentElement.card.visible = isIntersecting;
});
const feed = new Feed(take);
let awake = null;

function cardOf(name) {
  if (!cards.has(name)) {
    const card = new Card(name);
    const next = [...byId("cards").children].find((other) => other.card.name > name);
    card.element.card = card;
    byId("cards").insertBefore(card.element, next ?? null);
    onScreen.observe(card.find(".now"));
    cards.set(name, card);
  }
  return cards.get(name);
}

function drop(card) {
  onScreen.unobserve(card.find(".now"));
  card.element.remove();
  cards.delete(card.name);
}

function take(event, at) {
  for (const card of cards.values()) if (card.isStandIn) drop(card);
  cardOf(event.name).take(event, at);
  if (event.kind === "gone") drop(cardOf(event.name));
  if (event.kind === "measurement") setTimeout(showHistory, LOGGED_MS);
}

// With no sensor on the broker, the page's own still has a last result to show.
function standIn() {
  const card = cardOf(about.sensor);
  card.isStandIn = true;
  card.result.show(null);
}

// A browser grants this only to a page on HTTPS or on localhost.
function keepScreenOn(wanted) {
  if (wanted) awake ??= navigator.wakeLock?.request("screen").catch(() => null);
  else awake = void awake?.then((lock) => lock?.release());
}

function refresh() {
  if (!cards.size && about.sensor && !feed.isSilent) standIn();
  let notice = cards.size ? "" : "No sensor has published yet.";
  if (!feed.broker) notice = "The broker cannot be reached. Trying again…";
  setText(byId("notice"), feed.isSilent ? "Connecting…" : notice);
  const chosen = cards.get(new URLSearchParams(location.hash.slice(1)).get("sensor"));
  const shown = chosen ? [chosen] : [...cards.values()];
  byId("live").className = shown.length > 1 ? "several" : "one";
  for (const card of cards.values()) {
    card.element.hidden = Boolean(chosen) && card !== chosen;
    card.write(feed.broker);
    if (shown.length === 1 && card === shown[0]) card.traces.drawRates();
  }
  keepScreenOn(!document.hidden && shown.length === 1 && shown[0].measuredS > 0);
}

function animate() {
  for (const card of cards.values()) if (card.visible) card.traces.drawWave();
  showPacer();
  setTimeout(() => requestAnimationFrame(animate), 25);
}

function navigate() {
  const inHistory = location.hash === "#history";
  byId("live").hidden = inHistory;
  byId("history").hidden = !inHistory;
  document.querySelectorAll("nav a").forEach((link, i) => (link.ariaCurrent = inHistory === i > 0 ? "page" : null));
  showHistory();
}

async function introduce() {
  try {
    Object.assign(about, await ask("about"));
    document.dispatchEvent(new Event("historychange"));
  } catch {
    setTimeout(introduce, 1000);
  }
}

addEventListener("hashchange", navigate);
document.addEventListener("visibilitychange", () => document.hidden || document.dispatchEvent(new Event("historychange")));
setInterval(refresh, 200);
introduce();
navigate();
animate();
