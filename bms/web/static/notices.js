// What must be seen before any number: whether the page is live, the other packs, alarms, findings and a cycler run.

import { byId, list, make, write } from "./dom.js";
import { DAY, dated } from "./timeline.js";
import { UNKNOWN, amount, count, duration, joined, number, sentence, typeset } from "./words.js";

const MAX_CELLS_NAMED = 8;
const MAX_FINDINGS_SHOWN = 6;
// These can wait for the user's attention. Any other alarm is shown as a danger.
const ADVICE = [
  "imbalance", "stale_data", "model_misfit", "overruns", "store_damaged", "checkpoint", "recording", "history",
  "pack_missing", "soc_step", "implausible",
];
const ALARM_TITLES = {
  charge_current: "Charge current too high",
  discharge_current: "Discharge current too high",
  low_soc: "Low charge",
  protection: "Board protection",
  model_misfit: "Not fitting the model",
  current_sign: "Current reversed",
  checkpoint: "Not saving state",
  recording: "Not recording",
  history: "Not keeping history",
  implausible: "Check the set-up",
  self_discharge: "Self-discharge",
  soc_step: "Step in charge",
};
const STATUSES = {
  connecting: ["Connecting", ""],
  starting: ["Starting", "warn"],
  live: ["Live", "good"],
  stale: ["Stale data", "warn"],
  stopped: ["Stopped", "bad"],
  disconnected: ["Disconnected", "bad"],
};
const RUN_TONES = { running: "running", finished: "good" };

export const titleOf = (name) => ALARM_TITLES[name] ?? sentence(name.replaceAll("_", " "));

function explain(view, status, silence) {
  if (!view) return status === "disconnected" ? "The service does not answer. Trying again." : "";
  const age = duration(silence + (view.age_s ?? 0));
  return {
    starting: "Waiting for the first readings.",
    stale: "The pack's readings have stopped coming, or cannot be trusted. Any charge shown is only the last estimate.",
    stopped: `This pack is no longer being watched. What you see is ${age} old.`,
    disconnected: `The service does not answer. What you see is ${age} old. Trying again.`,
  }[status];
}

// A live pack's news in a few words and a tone.
function verdict({ alarms, findings, cells, packs, cycler }) {
  if (cycler && !RUN_TONES[cycler.status]) return [cycler.status, "bad"];
  const stale = cells.filter((cell) => cell.stale).length;
  if (alarms.some((alarm) => !ADVICE.includes(alarm.name))) return [count(alarms.length, "alarm"), "bad"];
  const missing = packs.filter((pack) => pack.missing).length;
  if (missing) return [`${count(missing, "pack")} missing`, "warn"];
  if (stale) return [`${count(stale, "cell")} stale`, "warn"];
  if (findings.length) return [count(findings.length, "finding"), "warn"];
  return alarms.length ? [count(alarms.length, "alarm"), "warn"] : ["no alarms", "good"];
}

export function showStatus(view, status, silence) {
  const live = status === "live";
  const [label, statusTone] = STATUSES[status];
  const [news, tone] = live ? verdict(view.state) : ["", statusTone];
  const text = explain(view, status, silence);
  document.body.dataset.status = status;
  write(byId("status"), joined(label, news));
  byId("status").dataset.tone = byId("banner").dataset.tone = tone;
  byId("banner").hidden = !text;
  write(byId("banner-title"), text ? label : "");
  write(byId("banner-text"), text ?? "");
  if (!view) return;
  const { pack, soc, cells, packs } = view.state;
  document.title = joined(live ? soc !== null && number(soc, 0, "%") : label, tone !== "good" && news, pack);
  write(byId("name"), pack);
  const models = view.models.length > 2 ? count(view.models.length, "model") : view.models.join(", ");
  const [many, part] = packs.length ? [packs.length, "pack"] : [cells.length, "cell"];
  write(byId("about"), joined(count(many, view.simulated ? `simulated ${part}` : part), models || "no model"));
}

export function showPacks({ packs, state }, lost) {
  byId("packs").hidden = packs.length < 2;
  list(byId("packs"), packs, () => make("a", {}, make("span"), make("small")), (link, pack) => {
    const live = pack.status === "live";
    const [label, tone] = STATUSES[pack.status];
    const charge = live && pack.soc !== null ? number(pack.soc, 0, "%") : label;
    link.setAttribute("href", `#${pack.name}`);
    link.setAttribute("aria-current", pack.name === state.pack);
    link.dataset.tone = lost ? "" : live && pack.alarms ? "bad" : live && pack.findings ? "warn" : tone;
    write(link.firstChild, pack.name);
    const news = [pack.alarms && count(pack.alarms, "alarm"), pack.findings && count(pack.findings, "finding")];
    write(link.lastChild, lost ? UNKNOWN : joined(charge, ...news));
  });
}

function nameCells(cells) {
  const more = cells.length - MAX_CELLS_NAMED;
  const names = cells.slice(0, MAX_CELLS_NAMED).join(", ");
  return `Cell${cells.length > 1 ? "s" : ""} ${names}${more > 0 ? ` and ${more} more` : ""}`;
}

export function showAlarms({ state, status, broker_connected: connected }) {
  const notices = state.alarms.map(({ name, message, cells }) => ({
    title: titleOf(name),
    text: cells.length ? `${nameCells(cells)}: ${message}` : sentence(message),
    tone: ADVICE.includes(name) ? "warn" : "bad",
  }));
  for (const { kind, message, time_s: since } of state.findings.slice(0, MAX_FINDINGS_SHOWN)) {
    notices.push({ title: titleOf(kind), text: `${sentence(message)} Found on ${dated(since, DAY)}.`, tone: "warn" });
  }
  const more = state.findings.slice(MAX_FINDINGS_SHOWN).map(({ cell }) => cell);
  if (more.length) notices.push({ title: "More findings", text: nameCells([...new Set(more)]), tone: "warn" });
  if (!connected && (status === "live" || status === "stale")) {
    notices.push({ title: "No MQTT broker", text: "Nothing is being published. The log says why.", tone: "warn" });
  }
  notices.sort((a, b) => (a.tone === "warn") - (b.tone === "warn"));
  list(byId("alarms"), notices, () => make("li", {}, make("strong"), " ", make("span")), (item, notice) => {
    item.dataset.tone = notice.tone;
    write(item.firstChild, notice.title);
    write(item.lastChild, typeset(notice.text));
  });
}

export function showCycler(run, status) {
  byId("cycler").hidden = !run;
  if (!run) return;
  const running = run.status === "running";
  const unseen = status === "stopped" || status === "disconnected";
  const timed = running && run.remaining_s !== null;
  byId("cycler").dataset.tone = RUN_TONES[run.status] ?? "bad";
  write(byId("cycler-title"), `Cycler: ${run.profile}`);
  write(byId("cycler-status"), running && unseen ? "Last seen running" : sentence(run.status));
  write(byId("cycler-step"), `Step ${run.step} of ${run.steps}: ${run.description}`);
  write(byId("cycler-message"), run.message ?? "");
  write(byId("cycler-times"), joined(
    `${duration(run.elapsed_s)} so far`,
    timed && `about ${duration(run.remaining_s)} left`,
    running && run.command_a !== null && `set to ${amount(run.command_a, "A")}`,
  ));
  const share = timed ? run.elapsed_s / (run.elapsed_s + run.remaining_s || 1) : (run.step - 1) / run.steps;
  byId("cycler-progress").value = run.status === "finished" ? 1 : share;
}
