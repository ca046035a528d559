import { html, setText, svg } from "./dom.js";
import { historySeconds } from "./monitor.js";

const width = 300;
const height = 100;

/** Returns the least of 1, 2, 5, 10, 20... that is no less than value. */
function ceiling(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 5, 10].find((step) => step * power >= value * 0.999999);
}

/** Splits samples into runs of points, with a break wherever there was no value. */
function runsOf(history, key, top) {
  const now = history.at(-1)?.at;
  const runs = [[]];
  history.forEach((sample, i) => {
    if (sample[key] === null || sample.at - history[i - 1]?.at > 5) runs.push([]);
    if (sample[key] === null) return;
    runs.at(-1).push([width * (1 - (now - sample.at) / historySeconds), height * (1 - sample[key] / top)]);
  });
  return runs.filter((run) => run.length > 0);
}

/** Makes a card that plots one key of the monitor's history. */
export function createChart({ key, title, about, idle, format, colour }) {
  const value = html("p", { class: "chart-value" });
  const scale = html("span");
  const area = svg("path", { class: "area" });
  const line = svg("path", { class: "line" });
  const element = html(
    "section",
    { class: `card chart ${colour}`, id: `chart-${key}` },
    html("h2", {}, title),
    value,
    html("p", { class: "hint spread" }, html("span", {}, about), scale),
    svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, preserveAspectRatio: "none", "aria-hidden": "true" },
      svg("path", { class: "grid", d: [0, height / 2, height].map((y) => `M0 ${y}H${width}`).join("") }),
      area,
      line,
    ),
    html("p", { class: "hint spread", "aria-hidden": "true" }, html("span", {}, `${historySeconds} s ago`), html("span", {}, "now")),
  );

  function update(history) {
    const latest = history.at(-1)?.[key] ?? null;
    const peak = Math.max(0, ...history.map((sample) => sample[key] ?? 0));
    const top = peak > 0 ? ceiling(peak) : 1;
    const runs = runsOf(history, key, top);
    setText(value, latest === null ? idle : format(latest));
    value.classList.toggle("idle", latest === null);
    setText(scale, peak > 0 ? format(top) : "");
    line.setAttribute("d", runs.map((run) => `M${run[0]}h-2L${run.join("L")}`).join(""));
    area.setAttribute("d", runs.map((run) => `M${run[0][0]} ${height}L${run.join("L")}V${height}Z`).join(""));
  }

  return { element, update };
}
