// The past, as panels on one time axis. No line is drawn across a time that has no data.

import { byId, choices, draw, make, write } from "./dom.js";
import { panelsOf } from "./panels.js";
import { moment, spanName, ticks } from "./timeline.js";
import { number } from "./words.js";

const LEFT_PX = 40; // for the axis labels
const EDGE_PX = 7; // half a label's height
const TIME_AXIS_PX = 20;
const LABEL_PX = 75; // the least room for one time label
const LONGEST_UNASKED_S = 6 * 3600;

const chart = byId("chart");
let view = null;
let history = null;
let panels = [];
let wanted = null; // the span that the user chose
let pointer = null; // pixels from the chart's left
let spanChosen = () => {};

export function onSpanChosen(callback) {
  spanChosen = callback;
}

// Until the user chooses, the shortest that holds all there is.
export function chartSpan({ spans_s: spans, resumed, state }) {
  return wanted ?? spans.find((span) => span >= Math.min(resumed ? Infinity : state.elapsed_s, LONGEST_UNASKED_S));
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

const place = (ago) => chart.clientWidth - (ago / history.span) * (chart.clientWidth - LEFT_PX);

function plot(panel, last) {
  const { low, high, lines, crowd, names } = panel;
  const [width, xs] = [chart.clientWidth, panel.ago.map(place)];
  const known = [...low, ...high].filter((value) => value !== null);
  const scale = panel.scale ?? roundScale([...known, ...panel.includes], panel.leastRange);
  const bottom = panel.height - EDGE_PX;
  const y = (value) => bottom - ((value - scale[0]) / (scale.at(-1) - scale[0])) * (bottom - EDGE_PX);
  const points = (values, run) => run.map((at) => `${xs[at].toFixed(1)} ${y(values[at]).toFixed(1)}`).join("L");
  const band = stretches(low).map((run) => `M${points(high, run)}L${points(low, [...run].reverse())}Z`);
  const traces = (all) => all.flatMap((values) => stretches(values).map((run) => `M${points(values, run)}h0`)).join("");
  const digits = Math.max(...scale.map((value) => String(value).split(".")[1]?.length ?? 0));
  const label = (x, top, anchor, text) => draw("text", { x, y: top + 4, "text-anchor": anchor }, text);
  const time = ([ago, text]) => label(place(ago), panel.height + 10, width - place(ago) < LABEL_PX / 4 ? "end" : "middle", text);
  const trace = (values, at) => draw("path", { class: names[at] ? `trace named-${at}` : "trace", d: traces([values]) });
  const key = (name, at) =>
    make("span", {}, draw("svg", {}, draw("path", { class: `trace named-${at}`, d: "M1 5h24" })), name);
  const rules = scale.map((value) => `M${LEFT_PX} ${Math.round(y(value)) + 0.5}H${width}`);
  const svg = draw(
    "svg",
    { height: panel.height + (last ? TIME_AXIS_PX : 0), role: "img", "aria-label": panel.title },
    draw("path", { class: "grid", d: rules.join("") }),
    ...(known.length ? scale.map((value) => label(LEFT_PX - 7, y(value), "end", number(value, digits))) : []),
    draw("path", { class: "band", d: band.join("") }),
    draw("path", { class: "trace crowd", d: traces(crowd) }),
    ...lines.map(trace),
    draw("path", { class: "cursor" }),
    ...(last ? ticks(history, (width - LEFT_PX) / LABEL_PX).map(time) : []),
  );
  const heading = make("div", { class: "top" }, make("span", {}, panel.title), make("span"));
  const legend = make("div", { class: "legend" }, ...names.map(key));
  return make("div", { class: "panel", id: `chart-${panel.id}` }, heading, legend, svg);
}

function showReadouts() {
  panels.forEach((panel, index) => {
    const element = chart.children[index];
    const xs = pointer === null ? [] : panel.ago.map(place);
    const at = xs.reduce((best, x, each) => (Math.abs(x - pointer) < Math.abs(xs[best] - pointer) ? each : best), 0);
    const text = xs.length ? `${panel.when?.(at) ?? moment(history, panel.ago[at])}: ${panel.tell(at)}` : "";
    write(element.firstChild.lastChild, text);
    element.querySelector(".cursor").setAttribute("d", xs.length ? `M${xs[at]} 0V${panel.height}` : "");
  });
}

// With no history, the last one is wiped, so that one pack's chart never stands under another's name.
export function showChart(nextView, nextHistory) {
  const same = nextView.state.pack === view?.state.pack;
  view = nextView;
  history = nextHistory ?? (same ? history : null);
  choices(byId("spans"), view.spans_s.map(spanName), spanName(chartSpan(view)), (index) => {
    wanted = view.spans_s[index];
    spanChosen();
  });
  panels = history ? panelsOf(history, view.models.length > 0) : [];
  chart.replaceChildren(...panels.map((panel) => plot(panel, panel === panels.at(-1))));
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
