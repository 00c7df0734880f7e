// The chart's time: this run's points joined to the stored ones, and the labels of the axis.

import { duration } from "./words.js";

export const DAY_S = 86_400;
const TICKS_S = [60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200];
const MAX_TICKS = 10; // within a day
const SPAN_NAMES = { 7: "Week", 30: "Month", 365: "Year" };
const COLUMNS = ["soc", "soc_std", "soc_min", "soc_max", "current", "current_min", "current_max", "volts_min", "volts_max"];
const LEAST_GAP_S = 90; // stored points are a minute apart

export const isLong = (span) => span > DAY_S;
export const spanName = (span) => SPAN_NAMES[span / DAY_S] ?? duration(span);
export const dated = (unix, parts) => new Date(1000 * unix).toLocaleString("en-GB", parts);
export const DAY = { day: "numeric", month: "short" };
export const MINUTE = { ...DAY, hour: "2-digit", minute: "2-digit" };

// Columns by `ago`, oldest first. A time at which the service was off gets a point of nulls, and so no line.
export function timeline(span, now, live, past) {
  const line = { span, now, ago: [], drift: past?.drift, ...Object.fromEntries(COLUMNS.map((name) => [name, []])) };
  const add = (ago, from = {}, at = 0) => {
    line.ago.push(ago);
    for (const name of COLUMNS) line[name].push(from[name]?.[at] ?? null);
  };
  const lived = live?.time_s.map((time) => live.now_s - time) ?? [];
  const gapBefore = (ago, length) => {
    const last = line.ago.at(-1);
    if (last - ago - length > Math.max(past?.step_s, LEAST_GAP_S)) add((last + ago) / 2);
  };
  past?.points?.time_s.forEach((time, at) => {
    const ago = now - time;
    if (ago > span || ago <= (lived[0] ?? -Infinity)) return;
    gapBefore(ago, past.points.duration_s[at]);
    add(Math.max(ago, 0), past.points, at);
  });
  if (lived.length) gapBefore(lived[0], 0);
  lived.forEach((ago, at) => add(ago, live, at));
  return line;
}

// At most `most` pairs of seconds ago and a label: over days they are dates, at the viewer's midnight.
export function ticks({ span, now }, most) {
  if (!isLong(span)) {
    const tick = TICKS_S.find((seconds) => span / seconds <= Math.min(most, MAX_TICKS)) ?? span;
    return Array.from({ length: span / tick + 1 }, (_, at) => [at * tick, at ? `−${duration(at * tick)}` : "latest"]);
  }
  const monthly = span > 100 * DAY_S;
  const found = [];
  const date = new Date(1000 * now);
  date.setHours(0, 0, 0, 0);
  for (; now - date / 1000 <= span; date.setDate(date.getDate() - 1)) {
    if (!monthly || date.getDate() === 1) found.push([now - date / 1000, dated(date / 1000, monthly ? { month: "short" } : DAY)]);
  }
  return found.filter((_, at) => at % Math.ceil(found.length / most) === 0);
}

export function moment({ span, now }, ago) {
  return isLong(span) ? dated(now - ago, span > 100 * DAY_S ? DAY : MINUTE) : `${duration(ago)} ago`;
}
