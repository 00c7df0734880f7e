// The last hours, as panels on one time axis. No line is drawn across a time that has no data.

import { byId, choices, draw, make, write } from "./dom.js";
import { SIGMAS, amount, doubted, duration, number, range } from "./words.js";

const LEFT_PX = 40; // for the axis labels
const EDGE_PX = 7; // half a label's height
const TIME_AXIS_PX = 20;
const LABEL_PX = 75; // the least room for one time label
const MAX_TICKS = 10;
const LONGEST_UNASKED_S = 6 * 3600;
const TICKS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200];

const shifted = ({ soc, soc_std: std }, sign) =>
  soc.map((value, at) => (value === null ? null : Math.min(Math.max(value + sign * SIGMAS * std[at], 0), 100)));
const PANELS = [
  {
    id: "soc", title: "State of charge, %", height: 104, scale: [0, 50, 100],
    series: (h) => ({ low: shifted(h, -1), high: shifted(h, 1), lines: [h.soc] }),
    tell: (h, at) => doubted(h.soc[at], h.soc_std[at], 1, "%"),
  },
  {
    id: "current", title: "Current, A", height: 72, leastRange: 0.2, includes: [0],
    series: (h) => ({ low: h.current_min, high: h.current_max, lines: [h.current] }),
    tell: (h, at) => amount(h.current[at], "A"),
  },
  {
    id: "volts", title: "Lowest and highest cell, V", height: 72, leastRange: 0.05, includes: [],
    series: (h) => ({ low: h.volts_min, high: h.volts_max, lines: [h.volts_min, h.volts_max] }),
    tell: (h, at) => range(h.volts_min[at], h.volts_max[at], 3, "V"),
  },
];

const chart = byId("chart");
let view = null;
let history = null;
let wanted = null; // the span that the user chose
let pointer = null; // pixels from the chart's left
let spanChosen = () => {};

export function onSpanChosen(callback) {
  spanChosen = callback;
}

// Until the user chooses, the shortest that holds the whole run.
export function chartSpan({ spans_s: spans, state }) {
  return wanted ?? spans.find((span) => span >= Math.min(state.elapsed_s, LONGEST_UNASKED_S));
}

// Three or four round numbers that enclose the values.
function roundScale(values, leastRange) {
  const [least, most] = values.length ? [Math.min(...values), Math.max(...values)] : [0, 0];
  const rough = Math.max(most - least, leastRange) / 2;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.floor(least / step);
  const steps = Math.max(Math.ceil(most / step) - first, 1);
  return Array.from({ length: steps + 1 }, (_, at) => Number(((first + at) * step).toPrecision(9)));
}

// The indices of each unbroken stretch of known values.
function stretches(values) {
  const found = [];
  values.forEach((value, at) => {
    if (value === null) return;
    if (at === 0 || values[at - 1] === null) found.push([]);
    found.at(-1).push(at);
  });
  return found;
}

function plot(panel, width, xs, ticks, last) {
  const { low, high, lines } = panel.series(history);
  const known = [...low, ...high].filter((value) => value !== null);
  const scale = panel.scale ?? roundScale([...known, ...panel.includes], panel.leastRange);
  const bottom = panel.height - EDGE_PX;
  const y = (value) => bottom - ((value - scale[0]) / (scale.at(-1) - scale[0])) * (bottom - EDGE_PX);
  const points = (values, run) => run.map((at) => `${xs[at].toFixed(1)} ${y(values[at]).toFixed(1)}`).join("L");
  const band = stretches(low).map((run) => `M${points(high, run)}L${points(low, [...run].reverse())}Z`);
  const traces = lines.flatMap((values) => stretches(values).map((run) => `M${points(values, run)}h0`));
  const digits = Math.max(...scale.map((value) => String(value).split(".")[1]?.length ?? 0));
  const label = (x, top, anchor, text) => draw("text", { x, y: top + 4, "text-anchor": anchor }, text);
  const time = ([x, ago]) => label(x, panel.height + 10, ...(ago ? ["middle", `−${duration(ago)}`] : ["end", "latest"]));
  const rules = scale.map((value) => `M${LEFT_PX} ${Math.round(y(value)) + 0.5}H${width}`);
  const svg = draw(
    "svg",
    { height: panel.height + (last ? TIME_AXIS_PX : 0), role: "img", "aria-label": panel.title },
    draw("path", { class: "grid", d: rules.join("") }),
    ...(known.length ? scale.map((value) => label(LEFT_PX - 7, y(value), "end", number(value, digits))) : []),
    draw("path", { class: "band", d: band.join("") }),
    draw("path", { class: "trace", d: traces.join("") }),
    draw("path", { class: "cursor" }),
    ...(last ? ticks.map(time) : []),
  );
  const heading = make("div", { class: "top" }, make("span", {}, panel.title), make("span"));
  return make("div", { class: "panel", id: `chart-${panel.id}` }, heading, svg);
}

const place = (ago) => chart.clientWidth - (ago / history.span_s) * (chart.clientWidth - LEFT_PX);
const places = () => history.time_s.map((time) => place(history.now_s - time));
const panels = () => PANELS.filter(({ id }) => id !== "soc" || view.models.length);

function showReadouts() {
  const xs = history && pointer !== null ? places() : [];
  const at = xs.reduce((best, x, index) => (Math.abs(x - pointer) < Math.abs(xs[best] - pointer) ? index : best), 0);
  [...chart.children].forEach((element, index) => {
    const panel = panels()[index];
    const text = xs.length ? `${duration(history.now_s - history.time_s[at])} ago: ${panel.tell(history, at)}` : "";
    write(element.firstChild.lastChild, text);
    element.querySelector(".cursor").setAttribute("d", xs.length ? `M${xs[at]} 0V${panel.height}` : "");
  });
}

// With no history, the last one is wiped, so that one pack's chart never stands under another's name.
export function showChart(nextView, nextHistory) {
  const same = nextView.state.pack === view?.state.pack;
  view = nextView;
  history = nextHistory ?? (same ? history : null);
  choices(byId("spans"), view.spans_s.map(duration), duration(chartSpan(view)), (index) => {
    wanted = view.spans_s[index];
    spanChosen();
  });
  if (!history) return chart.replaceChildren();
  const width = chart.clientWidth;
  const most = Math.min((width - LEFT_PX) / LABEL_PX, MAX_TICKS);
  const tick = TICKS_S.find((seconds) => history.span_s / seconds <= most) ?? history.span_s;
  const ticks = Array.from({ length: history.span_s / tick + 1 }, (_, at) => [place(at * tick), at * tick]);
  const xs = places();
  chart.replaceChildren(...panels().map((panel, at, all) => plot(panel, width, xs, ticks, at === all.length - 1)));
  showReadouts();
}

for (const type of ["pointerdown", "pointermove", "pointerleave"]) {
  chart.addEventListener(type, (event) => {
    const gone = type === "pointerleave" && event.pointerType === "mouse"; // a finger's mark stays
    pointer = gone ? null : event.clientX - chart.getBoundingClientRect().left;
    showReadouts();
  });
}
addEventListener("resize", () => view && showChart(view, history));
