// Every cell as a bar, in as many rows as the screen needs, and as a table.

import { byId, choices, list, make, setBar, write } from "./dom.js";
import { SIGMAS, UNKNOWN, doubted, duration, extremes, joined, number, range, sentence } from "./words.js";

const LABELLED_PX = 34; // the narrowest bar, with its gap, that has room for a number
const NARROWEST_PX = 11;
const MAX_LABELLED_ROWS = 2;
const COLUMNS_STEP = 10; // dense rows start at round numbers
const MAX_BALANCED_NAMED = 6;
const ANY_CELL_V = [2, 4.5]; // the scale where a pack has no limits

const capacityDigits = (ah) => (ah >= 100 ? 0 : ah >= 10 ? 1 : ah >= 1 ? 2 : 3);
const milli = (value) => value && 1000 * value;
const balancing = ({ balance_ah: ah, balance_std_ah: std, capacity_ah: capacity }) =>
  ah ? `${doubted(Math.abs(ah), std, capacityDigits(capacity) + 1, "Ah")} ${ah > 0 ? "in" : "out"}` : UNKNOWN;
const MEASURES = [
  {
    name: "Charge", field: "soc", std: "soc_std", unit: "%", digits: (_, roomy) => (roomy ? 1 : 0),
    scale: () => [0, 100],
  },
  {
    name: "Voltage", field: "voltage", unit: "V", digits: (_, roomy) => (roomy ? 3 : 2),
    scale: (view) => (view.volts_max ? [view.volts_min, view.volts_max] : ANY_CELL_V),
  },
  {
    name: "Capacity", field: "capacity_ah", std: "capacity_std_ah", unit: "Ah", digits: capacityDigits,
    scale: ({ state: { cells } }) => [0, Math.max(...cells.map((c) => c.capacity_ah + SIGMAS * c.capacity_std_ah))],
  },
];
const FACTS = [
  ["Voltage", (cell) => number(cell.voltage, 3, "V")],
  ["Charge", (cell) => doubted(cell.soc, cell.soc_std, 1, "%")],
  ["Capacity", (cell) => doubted(cell.capacity_ah, cell.capacity_std_ah, capacityDigits(cell.capacity_ah), "Ah")],
  ["Resistance", (cell) => doubted(milli(cell.resistance_ohm), milli(cell.resistance_std_ohm), 2, "mΩ")],
  ["Balancing", balancing],
];

const grid = byId("cells");
let view = null;
let wanted = MEASURES[0];
let chosen = null; // a cell's index

function layOut(cells) {
  const width = grid.clientWidth;
  const labelledRows = Math.ceil(cells / Math.max(Math.floor(width / LABELLED_PX), 1));
  const dense = labelledRows > MAX_LABELLED_ROWS;
  const fitting = Math.max(Math.floor(width / NARROWEST_PX / COLUMNS_STEP), 1) * COLUMNS_STEP;
  const rows = dense ? Math.ceil(cells / fitting) : labelledRows;
  const even = Math.ceil(cells / rows);
  const columns = dense && rows > 1 ? Math.ceil(even / COLUMNS_STEP) * COLUMNS_STEP : even;
  const pitch = width / columns;
  const roomy = pitch > 2 * LABELLED_PX;
  grid.className = dense ? "dense" : roomy ? "roomy" : "";
  grid.style.setProperty("--columns", columns);
  grid.style.setProperty("--gap", `${dense ? 2 : Math.min(Math.round(pitch / 7), 16)}px`);
  grid.style.setProperty("--height", `${[120, 80][rows - 1] ?? 44}px`);
  return roomy;
}

function blankCell() {
  const parts = ["fill", "band"].map((part) => make("i", { class: part }));
  const track = make("div", { class: "track" }, ...parts);
  return make("div", { class: "cell" }, make("span", { class: "reading" }), track, make("span", { class: "number" }));
}

function showBars(measure) {
  const { cells, alarms, findings, weakest_cell: weakest } = view.state;
  const suspect = new Set([weakest, ...findings.map(({ cell }) => cell)]);
  const roomy = layOut(cells.length);
  const [least, most] = measure.scale(view);
  const alarmed = new Set(alarms.filter((alarm) => alarm.name !== "stale_data").flatMap((alarm) => alarm.cells));
  grid.dataset.measure = measure.name;
  list(grid, cells, blankCell, (bar, cell, index) => {
    const value = cell[measure.field];
    const doubt = (SIGMAS * (cell[measure.std] ?? 0)) / (most - least);
    setBar(bar, value === null ? null : (value - least) / (most - least), doubt);
    const marks = { stale: cell.stale, weakest: suspect.has(cell.cell), alarmed: alarmed.has(cell.cell) };
    for (const [mark, on] of Object.entries(marks)) bar.classList.toggle(mark, on);
    bar.classList.toggle("chosen", index === chosen);
    const reading = number(value, measure.digits(value, roomy), roomy ? measure.unit : "");
    write(bar.firstChild, cell.stale ? "stale" : reading);
    write(bar.lastChild, String(cell.cell));
  });
  const [low, high] = extremes(cells.filter((cell) => !cell.stale), measure.field);
  const digits = measure.digits(high?.[measure.field], true);
  const end = (label, cell) => `${label} ${number(cell[measure.field], digits, measure.unit)} (cell\u00a0${cell.cell})`;
  write(byId("cells-note"), sentence(joined(
    low !== high && joined(end("Lowest", low), end("highest", high)),
    measure.std ? "whiskers span the uncertainty" : `bars span ${range(least, most, 2, "V")}`,
  )));
}

function showBalancing() {
  const apart = view.state.cells.filter((cell) => cell.balance_ah && !cell.stale);
  apart.sort((a, b) => Math.abs(b.balance_ah) - Math.abs(a.balance_ah));
  const named = apart.slice(0, MAX_BALANCED_NAMED).map((cell) => `cell\u00a0${cell.cell}, ${balancing(cell)}`);
  const more = apart.length > named.length && `${apart.length - named.length} more in the table`;
  write(byId("balancing"), named.length ? `To balance at the top: ${joined(...named, more)}` : "");
}

function showFacts(facts) {
  const { cells } = view.state;
  const cell = cells[chosen];
  const age = ({ stale, age_s: seconds }) =>
    seconds === null ? "never read" : `${stale ? "stale, " : ""}read ${duration(seconds)} ago`;
  const told = cell && facts.map(([name, tell]) => `${name.toLowerCase()}\u00a0${tell(cell)}`);
  write(byId("cell-detail"), cell ? `Cell ${cell.cell}: ${joined(...told, age(cell))}` : "");
  if (!byId("listing").open) return;
  const fillRow = (row, texts, tag = "td") => list(row, texts, () => make(tag), write);
  fillRow(document.querySelector("thead tr"), ["Cell", ...facts.map(([name]) => name), "Data"], "th");
  list(document.querySelector("tbody"), cells, () => make("tr"), (row, each) =>
    fillRow(row, [String(each.cell), ...facts.map(([, tell]) => tell(each)), age(each)]));
}

export function showCells(next = view) {
  if (!next) return;
  if (next.state.pack !== view?.state.pack) chosen = null;
  view = next;
  const modelled = view.models.length > 0;
  const measure = modelled ? wanted : MEASURES[1];
  grid.parentElement.hidden = view.state.cells.length < (modelled ? 1 : 2); // the summary has said it all
  if (grid.parentElement.hidden) return;
  byId("measures").hidden = !modelled;
  choices(byId("measures"), MEASURES.map(({ name }) => name), measure.name, (index) => {
    wanted = MEASURES[index];
    showCells();
  });
  showBars(measure);
  showBalancing();
  showFacts(modelled ? FACTS : FACTS.slice(0, 1));
}

grid.addEventListener("click", ({ target }) => {
  const index = [...grid.children].indexOf(target.closest(".cell"));
  chosen = index < 0 || index === chosen ? null : index;
  showCells();
});
grid.addEventListener("keydown", ({ key }) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (!step) return;
  chosen = chosen === null ? 0 : (chosen + step + grid.children.length) % grid.children.length;
  showCells();
});
byId("listing").addEventListener("toggle", () => showCells());
addEventListener("resize", () => showCells());
