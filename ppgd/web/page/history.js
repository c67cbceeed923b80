// The history view: one person's charts and measurements.

import { chart } from "./chart.js";
import { about, address, ask, byId, copyOf, facts, mayChange, setText, started, whyNoVariability } from "./common.js";
import { edit, labelsOf } from "./editor.js";

const PAGE = 20;
const scope = byId("scope");
const query = { count: PAGE };
let history = null;

function row(entry) {
  const element = copyOf("entry");
  const button = element.querySelector("button");
  element.classList.toggle("left-out", entry.hidden);
  setText(element.querySelector(".when"), started(entry.time));
  setText(element.querySelector(".facts"), facts(entry));
  const words = [labelsOf(entry), whyNoVariability(entry.variability_reason)];
  setText(element.querySelector(".words"), words.filter(Boolean).join(" · "));
  Object.assign(button, { id: `edit-${entry.time}`, hidden: !mayChange(), ariaLabel: `Edit ${started(entry.time)}` });
  button.addEventListener("click", () => edit(entry, history.people));
  return element;
}

function drawCharts() {
  for (const [key, days] of Object.entries(history?.days ?? {})) {
    const [svg, caption] = ["svg", "figcaption"].map((tag) => byId(key).querySelector(tag));
    setText(caption, history.words[key] ? `${history.words[key]}.` : "There is no figure yet.");
    svg.ariaLabel = `${byId(key).querySelector("h2").textContent}, by day`;
    chart(svg, days, Number(scope.elements.days.value));
  }
}

export async function showHistory() {
  if (byId("history").hidden) return;
  if (!about.sensor) return setText(byId("history-notice"), about.notice);
  try {
    history = await ask("api/history", { sensor: about.sensor, ...query });
  } catch (error) {
    return setText(byId("history-notice"), error.message);
  }
  if (!history.total && "person" in query) {
    delete query.person; // their last measurement has just been given to another
    return showHistory();
  }
  const empty = history.total ? "" : "There is no measurement yet. Rest a finger on the sensor for a minute or two.";
  setText(byId("history-notice"), [about.notice, empty, ...history.problems].filter(Boolean).join("\n"));
  byId("history-body").hidden = !history.total;
  const current = (history.person ?? "").toLowerCase();
  const option = (name) => new Option(name ?? "No name", name ?? "", false, (name ?? "").toLowerCase() === current);
  byId("person").replaceChildren(...history.people.map(option));
  byId("whose").hidden = !history.people.some(Boolean);
  byId("download").href = address("api/measurements.csv", { sensor: about.sensor });
  const focused = document.activeElement.id;
  byId("entries").replaceChildren(...history.measurements.map(row).reverse());
  byId(focused)?.focus({ preventScroll: true });
  byId("more").hidden = history.measurements.length === history.total;
  drawCharts();
}

byId("person").addEventListener("change", () => {
  Object.assign(query, { person: byId("person").value, count: PAGE });
  showHistory();
});
byId("more").addEventListener("click", () => {
  query.count *= 3;
  showHistory();
});
scope.addEventListener("input", drawCharts);
addEventListener("resize", drawCharts);
document.addEventListener("historychange", showHistory);
