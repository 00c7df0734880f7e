// Asks the service for news every second. Without a recent answer, the page never looks live.

import { showAlarms, showCycler, showPacks, showStatus } from "./notices.js";
import { showCells } from "./cells.js";
import { chartSpan, onSpanChosen, showChart } from "./chart.js";
import { byId, write } from "./dom.js";
import { showEvents } from "./events.js";
import { showMembers } from "./members.js";
import { showSummary } from "./summary.js";
import { isLong, timeline } from "./timeline.js";

const POLL_MS = 1000;
const LOST_MS = 5000; // with no answer; one dropped request is not yet an outage
const TIMEOUT_MS = 20_000; // as long as the service gives a client
const HIDDEN_POLL_MS = 30_000; // keeps a background tab's title current
const CHART_MS = 5000; // at the longest

let view = null; // the latest answer
let heardAt = Date.now(); // the wall clock, since the monotonic one stops while a phone sleeps
let chart = { key: null, elapsed: 0, at: 0 };
let asking = new AbortController();
let timer;

async function get(path, query, signal) {
  const response = await fetch(`data/${path}?${new URLSearchParams(query)}`, { signal });
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function poll() {
  clearTimeout(timer);
  asking.abort();
  const mine = (asking = new AbortController());
  const giveUp = setTimeout(() => mine.abort(), TIMEOUT_MS);
  const began = Date.now();
  try {
    const answer = await get("view", { pack: location.hash.slice(1) }, mine.signal);
    show(answer);
    [view, heardAt] = [answer, Date.now()]; // only what was drawn counts as heard
    judge();
    await refreshChart(mine.signal);
  } catch (error) {
    console.debug(error); // `judge` tells the user
  }
  clearTimeout(giveUp);
  const period = document.hidden ? HIDDEN_POLL_MS : POLL_MS;
  if (mine === asking) timer = setTimeout(poll, Math.max(period - (Date.now() - began), POLL_MS / 4));
}

function show(answer) {
  document.querySelector("main").hidden = false;
  showAlarms(answer);
  showSummary(answer);
  showMembers(answer);
  showCells(answer);
}

async function refreshChart(signal) {
  const { pack, elapsed_s: elapsed } = view.state;
  const span = chartSpan(view);
  const key = `${pack} ${span}`;
  const moved = Math.abs(elapsed - chart.elapsed) > span / byId("chart").clientWidth;
  if (key !== chart.key || moved || Date.now() - chart.at > CHART_MS) {
    if (key !== chart.key) showChart(view, null);
    const ask = (path) => get(path, { pack, span_s: span }, signal);
    const [live, past] = await Promise.all([isLong(span) ? null : ask("history"), view.unix_s ? ask("past") : null]);
    const line = timeline(span, view.unix_s, live, past);
    showChart(view, line);
    showEvents(past?.events ?? []);
    write(byId("chart-note"), past?.problem ?? (isLong(span) && !line.ago.length ? "Nothing is stored yet." : ""));
    chart = { key, elapsed, at: Date.now() };
  }
}

function judge() {
  const silence = Math.abs(Date.now() - heardAt);
  // A browser wakes a hidden tab as seldom as once a minute.
  const lost = silence > (document.hidden ? 3 * HIDDEN_POLL_MS : LOST_MS);
  const said = view?.status ?? "connecting";
  const status = lost && said !== "stopped" ? "disconnected" : said;
  showStatus(view, status, silence / 1000);
  if (view) {
    showPacks(view, lost);
    showCycler(view.state.cycler, status);
  }
}

addEventListener("hashchange", poll);
document.addEventListener("visibilitychange", () => {
  judge();
  poll();
});
onSpanChosen(poll);
setInterval(judge, POLL_MS / 2);
poll();
