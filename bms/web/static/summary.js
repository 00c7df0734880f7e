// The pack at a glance. With no model there is no estimate, so the measurements take its place.

import { byId, list, make, setBar, write } from "./dom.js";
import { SIGMAS, UNKNOWN, amount, count, doubted, duration, extremes, joined, number, range, sentence } from "./words.js";

const UNSURE_POINTS = 10; // a doubt this wide deserves a word on how to shrink it
const IDLE_A = 0.05; // more than a usual sensor's offset
const IDLE_C = 0.005; // the same for small cells, in capacities an hour
const HOUR_S = 3600;

const bounds = ({ soc, soc_std: std }) => [Math.max(soc - SIGMAS * std, 0), Math.min(soc + SIGMAS * std, 100)];

function chargeHero({ state }) {
  const hero = { label: "State of charge", value: number(state.soc), unit: "", doubt: "", share: null };
  if (state.soc === null) return { ...hero, note: "Not known until every cell has been read." };
  const doubt = SIGMAS * state.soc_std;
  const likely = `Likely ${range(...bounds(state), 0, "%")}.`;
  const stale = state.cells.filter((cell) => cell.stale).length;
  const advice = doubt > UNSURE_POINTS ? "A full charge will narrow this." : "";
  return {
    ...hero,
    unit: "%",
    doubt: `±\u00a0${number(doubt, doubt < 1 ? 1 : 0)}`,
    share: state.soc / 100,
    spread: doubt / 100,
    note: `${likely} ${stale ? `No fresh data for ${count(stale, "cell")}.` : advice}`,
  };
}

function voltageHero({ state, volts_min: least, volts_max: most }) {
  const known = state.voltage !== null;
  return {
    label: "Voltage",
    value: number(state.voltage, state.voltage < 10 ? 3 : state.voltage < 100 ? 2 : 1),
    unit: known ? "V" : "",
    doubt: "",
    share: known && most ? (state.voltage / state.cells.length - least) / (most - least) : null,
    note: "This pack has no model, so its charge is not estimated.",
  };
}

function current({ current: amperes, voltage }, capacity) {
  if (amperes === null) return ["Current", UNKNOWN, "No fresh reading"];
  const idle = Math.abs(amperes) < Math.min(IDLE_A, IDLE_C * (capacity ?? Infinity));
  const watts = !idle && voltage !== null && amount(Math.abs(amperes * voltage), "W");
  return ["Current", amount(amperes, "A"), joined(idle ? "At rest" : amperes > 0 ? "Charging" : "Discharging", watts)];
}

function timeLeft(state) {
  const filling = state.time_to_full_s !== null;
  const seconds = filling ? state.time_to_full_s : state.time_to_empty_s;
  if (seconds === null) return ["Time to empty", UNKNOWN, state.stale || state.soc === null ? "" : "No steady current"];
  // The time is as doubtful as the charge that it comes from.
  const left = (soc) => (filling ? 100 - soc : soc);
  const [soon, late] = bounds(state).map((soc) => (seconds * left(soc)) / left(state.soc)).sort((a, b) => a - b);
  const step = late - soon > 2 * HOUR_S && soon > HOUR_S ? HOUR_S : 1; // minutes would be false precision
  const [from, to] = [soon, late].map((time) => duration(step * Math.round(time / step)));
  const note = Number.isFinite(late) && from !== to ? `${from} to ${to}` : "At the recent current";
  return [`Time to ${filling ? "full" : "empty"}`, duration(seconds), note];
}

function remaining({ remaining_wh: energy, remaining_ah: charge, health, health_std: std }) {
  const note = charge === null ? "" : joined(amount(charge, "Ah"), `health\u00a0${doubted(health, std, 0, "%")}`);
  return ["Remaining", amount(energy, "Wh"), note];
}

function voltage(state) {
  const [low, high] = extremes(state.cells, "voltage");
  return ["Voltage", amount(state.voltage, "V"), low ? `Cells ${range(low.voltage, high.voltage, 3, "V")}` : ""];
}

function temperature({ temperatures }) {
  const known = temperatures.filter((degrees) => degrees !== null);
  if (!known.length) return ["Temperature", UNKNOWN, temperatures.length ? "No fresh reading" : "No sensor"];
  const [least, most] = [Math.min(...known), Math.max(...known)];
  const stale = temperatures.length - known.length;
  const note = joined(count(known.length, "sensor"), stale && `${stale} stale`);
  return ["Temperature", range(least, most, known.length > 1 ? 0 : 1, "°C"), note];
}

function weakest({ weakest_cell: weak, cells, soc }) {
  if (!weak) return ["Weakest cell", UNKNOWN, soc === null || cells.length < 2 ? "" : "None stands out yet"];
  const typical = cells.map((cell) => cell.capacity_ah).sort((a, b) => a - b)[cells.length >> 1];
  const own = cells[weak - 1].capacity_ah;
  const short = number(100 * (1 - own / typical), 0, "%");
  return ["Weakest cell", `Cell ${weak}`, joined(amount(own, "Ah"), `${short} below typical`)];
}

function advice(label, amperes, reason) {
  const note = reason ? sentence(reason) : amperes === null ? "" : "Advised, for 10\u00a0s";
  return [label, amperes === 0 ? number(0, 0, "A") : amount(amperes, "A"), note];
}

const chargeLimit = (state) => advice("Charge up to", state.charge_limit_a, state.no_charge_reason);
const dischargeLimit = (state) => advice("Discharge up to", state.discharge_limit_a, state.no_discharge_reason);

function measured(state) {
  const [low, high] = extremes(state.cells, "voltage");
  const end = (label, cell) => [label, number(cell?.voltage, 3, "V"), cell ? `Cell ${cell.cell}` : ""];
  const spread = ["Spread", low ? number(1000 * (high.voltage - low.voltage), 0, "mV") : UNKNOWN, ""];
  return state.cells.length > 1 ? [spread, end("Lowest cell", low), end("Highest cell", high)] : [];
}

const TILES = [current, timeLeft, weakest, voltage, remaining, temperature, chargeLimit, dischargeLimit];

export function showSummary(view) {
  const { state } = view;
  const modelled = view.models.length > 0;
  const hero = modelled ? chargeHero(view) : voltageHero(view);
  for (const part of ["label", "value", "unit", "doubt", "note"]) write(byId(`hero-${part}`), hero[part]);
  setBar(byId("gauge"), hero.share, hero.spread);
  byId("gauge").classList.toggle("volts", !modelled);
  byId("gauge").classList.toggle("low", state.alarms.some((alarm) => alarm.name === "low_soc"));
  const tiles = modelled
    ? TILES.map((tile) => tile(state, view.capacity_ah))
    : [current(state, view.capacity_ah), temperature(state), ...measured(state)];
  const blank = () => make("div", {}, make("dt"), make("dd", { class: "value" }), make("dd", { class: "note" }));
  list(byId("tiles"), tiles, blank, (tile, texts) => texts.forEach((text, at) => write(tile.children[at], text)));
}
