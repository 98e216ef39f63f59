// The analysis panel of templates/analysis/panel.html. On a run it fetches findings; live, it subscribes to them.
// Its state is the JSON in #analysis-state. It emits analysis:shown once findings are drawn.
import { emit, partsOf, setText } from "../dom.js";
import { fetchData } from "../failures.js";
import { formatQuantity } from "../format.js";
import { decodeFrame } from "../frame.js";
import { subscribe, unsubscribe } from "../live.js";
import { viewerOf } from "../viewer/viewer.js";
import { FindingsView } from "./analysis-findings.js";

const STATE_VERSION = 1;
const STREAM = "analysis";

const panel = document.getElementById("analysis");
const stateInput = document.getElementById("analysis-state");
const parts = partsOf(panel);
const isLive = !panel.dataset.findingsUrl;
const view = new FindingsView(parts, viewerOf(document.getElementById("viewer")), isLive);
// The live job takes up a new request four times a second, so it must be given time to answer one.
const DRAG_PAUSE_MS = isLive ? 500 : 120;

let turn = 0; // Counts requests, so that a late answer is passed over.
let request = null; // What the live stream was last asked for.
let isAsSaved = Boolean(panel.dataset.savedUrl);
let dragging = null;

const stateOf = (name, settings) => JSON.stringify(name ? { version: STATE_VERSION, name, settings } : {});
const fields = () => [...parts.settings.elements].filter(({ name }) => name);

function withState(url, state = stateInput.value) {
  const full = new URL(url, location.href);
  full.searchParams.set("analysis", state);
  return full;
}

function typedState() {
  const text = (field) => (field.type === "checkbox" ? (field.checked ? "yes" : "no") : field.value);
  return stateOf(parts.name.value, Object.fromEntries(fields().map((field) => [field.name, text(field)])));
}

function setState(state, status = "") {
  if (panel.dataset.state !== state) panel.dataset.state = state;
  setText(parts.status, status);
  parts.refusal.hidden = state !== "refused";
  if (isLive) return;
  parts.download.href = isAsSaved ? panel.dataset.savedDownloadUrl : withState(panel.dataset.downloadUrl);
  if (parts.save) parts.save.hidden = isAsSaved;
  if (parts["as-saved"]) parts["as-saved"].hidden = !isAsSaved;
}

function refuse(reason) {
  // The reason would move the plot from under the pointer, so it waits for the end of a drag.
  if (view.dragged) return setState("working", reason);
  view.clear({ keepsGate: true });
  setText(parts.reason, reason);
  setState("refused");
}

/** Show an analysis's form, filled in from a state, and then its findings. */
async function open(state) {
  const { name } = JSON.parse(state);
  const mine = ++turn;
  if (request) unsubscribe(STREAM);
  request = null;
  view.clear();
  parts.settings.replaceChildren();
  parts.name.value = name ?? "";
  stateInput.value = "{}";
  setState(name ? "working" : "closed");
  if (!name) return;
  try {
    const form = await (await fetchData(withState(panel.dataset.formUrl, state))).text();
    if (mine !== turn) return;
    parts.settings.innerHTML = form;
    htmx.process(parts.settings);
    ask();
  } catch (error) {
    if (mine === turn) refuse(error.message);
  }
}

async function ask() {
  stateInput.value = typedState();
  const mine = ++turn;
  setState("working", isLive ? "Waiting for a sweep…" : "Working…");
  if (isLive) {
    request = { state: stateInput.value, raw: Boolean(document.querySelector("[data-live-raw]:checked")) };
    subscribe(STREAM, request);
    return;
  }
  try {
    const url = isAsSaved ? panel.dataset.savedUrl : withState(panel.dataset.findingsUrl);
    const frame = decodeFrame(await (await fetchData(url)).arrayBuffer());
    if (mine === turn) await show(frame);
  } catch (error) {
    if (mine === turn) refuse(error.message);
  }
}

async function show(frame) {
  const { refusal, suggested = {} } = frame.header;
  if (refusal) return refuse(refusal);
  if (Object.keys(suggested).length) {
    for (const [name, value] of Object.entries(suggested)) fill(name, value);
    return ask();
  }
  const isRepeat = isLive && panel.dataset.state === "shown";
  setState("shown");
  await view.show(frame, { isRepeat });
  emit(panel, "analysis:shown");
}

function fill(name, value) {
  const field = parts.settings.elements[name];
  field.value = formatQuantity(value, field.dataset.unit, 4);
}

function askIfChanged() {
  if (typedState() === stateInput.value) return;
  isAsSaved = false;
  ask();
}

function followGate({ type, target, detail }) {
  const plot = view.plotIn(target);
  if (!plot?.gate) return;
  const [start, stop] = plot.gate.drags;
  fill(start, detail.start);
  fill(stop, detail.stop);
  view.dragged = type === "chart:gating" ? plot.key : null;
  isAsSaved = false;
  if (!view.dragged) return ask();
  dragging ??= setTimeout(() => {
    dragging = null;
    askIfChanged();
  }, DRAG_PAUSE_MS);
}

parts.name.addEventListener("change", () => {
  isAsSaved = false;
  open(stateOf(parts.name.value, {}));
});
// A search for a run empties its list, which is a change too.
for (const type of ["change", "htmx:afterSwap"]) parts.settings.addEventListener(type, askIfChanged);
parts.settings.addEventListener("submit", (event) => event.preventDefault());
for (const type of ["chart:gating", "chart:gate"]) parts.plots.addEventListener(type, followGate);

// Masks are edited in another tab.
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && parts.settings.querySelector("[data-mask]")) open(typedState());
});

document.body.addEventListener("setup:recalled", ({ detail }) => {
  open(JSON.stringify(typeof detail.analysis?.name === "string" ? detail.analysis : {}));
});

if (isLive) {
  document.body.addEventListener("live:frame", ({ detail: { frame } }) => {
    const { stream, request: answered } = frame.header;
    if (stream === STREAM && answered.state === request?.state && answered.raw === request.raw) show(frame);
  });
  document.body.addEventListener("live:stream-failed", ({ detail }) => {
    if (detail.stream === STREAM && request) refuse(detail.message);
  });
  document.addEventListener("change", ({ target }) => request && target.matches("[data-live-raw]") && ask());
  saveWithRuns();
}

/** The analysis that was open when "Save run" was pressed is saved with the run that comes of it. */
function saveWithRuns() {
  let analysis = null;
  document.getElementById("save-run")?.addEventListener("submit", () => {
    analysis = request && stateInput.value;
  });
  document.addEventListener("job:finished", ({ target, detail }) => {
    if (!analysis || detail.state !== "done" || !target.closest("#save-run, #save-progress")) return;
    const url = panel.dataset.jobUrl.replace("/0/", `/${detail.id}/`);
    htmx.ajax("POST", url, { source: panel, target: "#save-progress", swap: "beforeend", values: { analysis } });
    analysis = null;
  });
}

open(stateInput.value);
