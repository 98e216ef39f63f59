// The budget at the viewer's marker and across the sweep, over templates/uncertainty/breakdown.html.
// It asks for nothing while its panel is folded.
import { drawChart } from "../chart.js";
import { create, setChildren, setText } from "../dom.js";
import { fetchData } from "../failures.js";
import { formatQuantity, withUnit } from "../format.js";
import { colourVariable } from "../plot/colours.js";
import { viewerOf } from "../viewer/viewer.js";

const STREAM = "budget";
const SETTLE_MS = 120;
const LIVE_REDRAW_MS = 700; // Any faster is unreadable, and takes frames from the trace.

const root = document.querySelector("[data-breakdown]");
const parts = Object.fromEntries(
  [...root.querySelectorAll("[data-part]")].map((part) => [part.dataset.part, part]),
);
const panel = root.closest("details");
const viewer = viewerOf(document.getElementById("viewer"));
const url = root.dataset.breakdown;
const live = url ? null : await import("../live.js");
let [asked, timer, drawnAt] = [null, null, 0];

function wanted() {
  if (!panel.open || !viewer.frame) return null;
  const marker = viewer.markers.find(({ active, index }) => active && index !== null);
  const parameter = viewer.frame.header.is_complex ? viewer.followed : "";
  return { parameter, quantity: parts.quantity.value, ...(marker && { x: marker.x }) };
}

async function refresh() {
  const request = wanted();
  const key = JSON.stringify(request);
  if (key === asked) return;
  [asked, drawnAt] = [key, 0];
  if (live) return request ? live.subscribe(STREAM, request) : live.unsubscribe(STREAM);
  if (!request) return;
  try {
    const budget = await (await fetchData(`${url}&${new URLSearchParams(request)}`)).json();
    if (key === asked) show(budget);
  } catch (error) {
    if (key === asked) fail(error.message);
  }
}

function fail(reason) {
  [parts.body.hidden, parts.message.hidden] = [true, false];
  setText(parts.message, reason);
  for (const part of [parts.place, parts.reading, parts.hint]) setText(part, "");
}

function show(budget) {
  [parts.body.hidden, parts.message.hidden] = [false, true];
  setText(parts.place, `${budget.parameter} at ${formatQuantity(budget.x, budget.axis.unit, 9)}`);
  setText(parts.reading, budget.reading.replaceAll("-", "−"));
  setText(parts.hint, wanted()?.x === undefined ? "Place a marker to choose the point." : "");
  setText(parts.note, budget.note);
  parts.db.hidden = budget.total.u_db === null;
  setChildren(parts.lines, lines(budget), buildLine);
  drawChart(parts.chart, chart(budget));
}

function lines({ influences, total, quantity, not_included: missing }) {
  const size = (u, unit) =>
    u === null ? "—" : withUnit(u && u < 1e-3 ? u.toExponential(1) : String(Number(u.toPrecision(2))), unit);
  const sizes = ({ u, u_db: inDb }) =>
    [size(u, quantity === "phase" ? "°" : ""), ...(parts.db.hidden ? [] : [size(inDb, "")])].map((text) =>
      text.replace("-", "−"),
    );
  return [
    ...influences.map((line) => ({
      name: line.name,
      sizes: sizes(line),
      share: Math.round(100 * line.share),
      colour: colourVariable(line.place),
    })),
    { name: "Combined", sizes: sizes(total), kind: "total" },
    ...missing.map((name) => ({ name, kind: "missing", span: parts.db.hidden ? 2 : 3 })),
  ];
}

function buildLine({ name, sizes = [], share, colour, kind = "", span }) {
  const swatch = colour ? [create("span", { class: "swatch", style: `--colour: var(${colour})` })] : [];
  const last = span
    ? create("td", { colspan: span }, "not included")
    : create("td", colour ? { class: "share", style: `--share: ${share}%` } : {}, colour ? `${share} %` : "");
  const cells = sizes.map((text) => create("td", { class: "num" }, text));
  return create("tr", { class: kind }, create("th", { scope: "row" }, ...swatch, name), ...cells, last);
}

function chart({ axis, x, influences, shares_at: at, disagreements }) {
  return {
    grid: "cartesian",
    x: { ...axis, scale: "linear" },
    y: { title: "Share of the variance", unit: "%", scale: "linear", range: [0, 100] },
    series: influences
      .toSorted((a, b) => a.place - b.place)
      .map(({ name, place, shares }) => ({ type: "share", name, legend: false, colour: place, x: at, y: shares })),
    marks: [{ label: "", x, y: null, colour: "ink" }],
    spans: disagreements.map(([start, stop]) => ({ start, stop, label: "Not linear", tone: "warn" })),
  };
}

function refreshSoon() {
  clearTimeout(timer);
  timer = setTimeout(refresh, SETTLE_MS);
}

for (const type of ["viewer:marker", "viewer:state"]) viewer.element.addEventListener(type, refreshSoon);
viewer.parts.searched.addEventListener("change", refreshSoon);
parts.quantity.addEventListener("change", refresh);
panel.addEventListener("toggle", refresh);
document.body.addEventListener("live:frame", ({ detail: { frame } }) => {
  if (frame.header.stream !== STREAM || performance.now() - drawnAt < LIVE_REDRAW_MS) return;
  drawnAt = performance.now();
  show(frame.header.budget);
});
document.body.addEventListener("live:stream-failed", ({ detail }) => {
  if (detail.stream === STREAM) fail(detail.reason);
});
refresh();
