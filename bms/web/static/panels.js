// What each panel of the chart shows: a band from `low` to `high`, lines, and the words for one point.

import { DAY, dated, isLong } from "./timeline.js";
import { SIGMAS, UNKNOWN, amount, doubted, joined, number, range } from "./words.js";

const NAMED_LINES = 3;
const NAMED_POINTS = 1; // a cell that is nearer than this is one of the crowd

const edge = ({ soc, soc_std: std }, extreme, sign) =>
  soc.map((value, at) => (value === null ? null : Math.min(Math.max((extreme[at] ?? value) + sign * SIGMAS * std[at], 0), 100)));

const soc = (h) => ({
  id: "soc", title: "State of charge, %", height: 104, scale: [0, 50, 100],
  low: edge(h, h.soc_min, -1), high: edge(h, h.soc_max, 1), lines: [h.soc],
  tell: (at) => joined(
    doubted(h.soc[at], h.soc_std[at], 1, "%"),
    h.soc_max[at] - h.soc_min[at] > 2 && range(h.soc_min[at], h.soc_max[at], 0, "%"),
  ),
});

const current = (h) => ({
  id: "current", title: "Current, A", height: 72, leastRange: 0.2, includes: [0],
  low: h.current_min, high: h.current_max, lines: [h.current],
  tell: (at) => amount(h.current[at], "A"),
});

const volts = (h) => ({
  id: "volts", title: "Lowest and highest cell, V", height: 72, leastRange: 0.05, includes: [],
  low: h.volts_min, high: h.volts_max, lines: [h.volts_min, h.volts_max],
  tell: (at) => range(h.volts_min[at], h.volts_max[at], 3, "V"),
});

// The cells come with the furthest first.
function drift({ now, span, drift: { time_s: times, low, high, cells, lines } }) {
  const named = lines.slice(0, NAMED_LINES).filter((line) => Math.abs(line.at(-1)) >= NAMED_POINTS);
  const signed = (points) => (points === null ? UNKNOWN : `${points > 0 ? "+" : ""}${number(points, 1)}`);
  return {
    id: "drift", title: "Each cell less the middle one, points of charge", height: 120, leastRange: 4, includes: [0],
    ago: times.map((time) => Math.min(Math.max(now - time, 0), span)),
    low, high, lines: named, crowd: lines.slice(named.length),
    names: named.map((_, at) => `cell ${cells[at]}`),
    when: (at) => dated(times[at], DAY),
    tell: (at) => joined(...named.map((line, n) => `cell ${cells[n]} ${signed(line[at])}`)) || range(low[at], high[at], 1, ""),
  };
}

export function panelsOf(line, modelled) {
  const kinds = [modelled && soc, current, volts, isLong(line.span) && line.drift && drift];
  return kinds.filter(Boolean).map((kind) => ({ ago: line.ago, crowd: [], names: [], ...kind(line) }));
}
