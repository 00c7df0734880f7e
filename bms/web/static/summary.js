// The pack at a glance. With no model there is no estimate, so the measurements take its place.

import { byId, list, make, setBar, write } from "./dom.js";
import { SIGMAS, UNKNOWN, amount, count, doubted, duration, joined, number, range, sentence } from "./words.js";

const IDLE_A = 0.05; // more than a usual sensor's offset
const IDLE_C = 0.005; // the same in capacities an hour, as the service has it
const HOUR_S = 3600;

const bounds = ({ soc, soc_std: std }) => [Math.max(soc - SIGMAS * std, 0), Math.min(soc + SIGMAS * std, 100)];

function chargeHero({ state }) {
  const hero = { label: "State of charge", value: number(state.soc), unit: "", doubt: "", share: null };
  if (state.soc === null) return { ...hero, note: state.packs.length ? "No pack has a live estimate." : "Not known until every cell has been read." };
  const doubt = SIGMAS * state.soc_std;
  const likely = `${state.first_guess ? "A first guess:" : "Likely"} ${range(...bounds(state), 0, "%")}.`;
  const stale = state.cells.filter((cell) => cell.stale).length;
  const advice = state.full_charge_needed ? "A full charge is needed to narrow this." : "";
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

// 1 while charging, -1 while discharging, and 0 at rest. Every tile goes by this, so that none contradicts another.
function direction({ current: amperes, current_offset_a: offset }, capacity) {
  const net = amperes - (offset ?? 0);
  return amperes === null || Math.abs(net) <= (capacity ? IDLE_C * capacity : IDLE_A) ? 0 : Math.sign(net);
}

function current(state, capacity) {
  if (state.current === null) return ["Current", UNKNOWN, "No fresh reading"];
  const way = direction(state, capacity);
  const watts = way && state.power_w !== null && amount(Math.abs(state.power_w), "W");
  return ["Current", amount(state.current, "A"), joined(["Discharging", "At rest", "Charging"][way + 1], watts)];
}

function timeLeft(state, capacity) {
  const way = direction(state, capacity);
  const filling = way > 0;
  const label = ["Time to empty", "Time left", "Time to full"][way + 1];
  const seconds = way ? state[filling ? "time_to_full_s" : "time_to_empty_s"] : null;
  if (seconds === null) return [label, UNKNOWN, state.stale || state.soc === null ? "" : "No steady current"];
  // The time is as doubtful as the charge that it comes from.
  const left = (soc) => (filling ? 100 - soc : soc);
  const [soon, late] = bounds(state).map((soc) => (seconds * left(soc)) / left(state.soc)).sort((a, b) => a - b);
  const step = late - soon > 2 * HOUR_S && soon > HOUR_S ? HOUR_S : 1; // minutes would be false precision
  const [from, to] = [soon, late].map((time) => duration(step * Math.round(time / step)));
  const note = Number.isFinite(late) && from !== to ? `${from} to ${to}` : "At the recent current";
  return [label, duration(seconds), note];
}

function remaining({ remaining_wh: energy, remaining_ah: charge, usable_ah: usable }) {
  return ["Remaining", amount(energy, "Wh"), charge === null ? "" : `${amount(charge, "Ah")} of ${amount(usable, "Ah")}`];
}

function health({ health: percent, health_std: std, health_learned: learned }) {
  if (percent === null) return ["Health", UNKNOWN, ""];
  if (!learned) return ["Health", UNKNOWN, "Not learned yet"];
  return ["Health", doubted(percent, std, 0, "%"), "Of the rated capacity"];
}

function voltage({ voltage: volts, lowest_cell_voltage: low, highest_cell_voltage: high }) {
  return ["Voltage", amount(volts, "V"), low === null ? "" : `Cells ${range(low, high, 3, "V")}`];
}

function energy({ energy_in_kwh: charged, energy_out_kwh: given }) {
  return given !== null && ["Total discharged", amount(1000 * given, "Wh"), `${amount(1000 * charged, "Wh")} charged`];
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
  return [label, amount(amperes, "A"), note];
}

const chargeLimit = (state) => advice("Charge up to", state.charge_limit_a, state.no_charge_reason);
const dischargeLimit = (state) => advice("Discharge up to", state.discharge_limit_a, state.no_discharge_reason);

function measured({ cells, ...state }) {
  const [low, high] = [state.lowest_cell_voltage, state.highest_cell_voltage];
  const end = (label, volts, cell) => [label, number(volts, 3, "V"), cell ? `Cell ${cell}` : ""];
  const spread = ["Spread", low === null ? UNKNOWN : number(1000 * (high - low), 0, "mV"), ""];
  return cells.length > 1 ? [spread, end("Lowest cell", low, state.lowest_cell), end("Highest cell", high, state.highest_cell)] : [];
}

const BANK_TILES = [current, timeLeft, remaining, voltage, temperature, energy];
const PACK_TILES = [...BANK_TILES, health, weakest, chargeLimit, dischargeLimit];

export function showSummary(view) {
  const { state } = view;
  const modelled = view.models.length > 0;
  const hero = modelled ? chargeHero(view) : voltageHero(view);
  for (const part of ["label", "value", "unit", "doubt", "note"]) write(byId(`hero-${part}`), hero[part]);
  setBar(byId("gauge"), hero.share, hero.spread);
  byId("gauge").classList.toggle("volts", !modelled);
  byId("gauge").classList.toggle("low", state.alarms.some((alarm) => alarm.name === "low_soc"));
  const tiles = modelled
    ? (state.packs.length ? BANK_TILES : PACK_TILES).map((tile) => tile(state, view.capacity_ah)).filter(Boolean)
    : [current(state, view.capacity_ah), temperature(state), ...measured(state)];
  const blank = () => make("div", {}, make("dt"), make("dd", { class: "value" }), make("dd", { class: "note" }));
  list(byId("tiles"), tiles, blank, (tile, texts) => texts.forEach((text, at) => write(tile.children[at], text)));
}
