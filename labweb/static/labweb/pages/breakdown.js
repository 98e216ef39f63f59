// The budget at the viewer's marker and across the sweep, over templates/uncertainty/breakdown.html.
import { drawChart } from "../chart.js";
import { create, partsOf, setChildren, setText } from "../dom.js";
import { formatQuantity, withUnit } from "../format.js";
import { colourVariable } from "../plot/colours.js";
import { activeMarker, followMarker, viewer } from "./at-marker.js";

const LIVE_REDRAW_MS = 700; // Any faster is unreadable, and takes frames from the trace.

const root = document.querySelector("[data-breakdown]");
const parts = partsOf(root);

function ask() {
  if (!viewer.frame) return null;
  return { parameter: viewer.frame.header.is_complex ? viewer.followed : "", quantity: parts.quantity.value };
}

function clear() {
  for (const part of [parts.place, parts.reading, parts.hint]) setText(part, "");
}

function show(budget) {
  setText(parts.place, `${budget.parameter} at ${formatQuantity(budget.x, budget.axis.unit, 9)}`);
  setText(parts.reading, budget.reading.replaceAll("-", "−"));
  setText(parts.hint, activeMarker() ? "" : "Place a marker to choose the point.");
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

const source = { url: root.dataset.breakdown, stream: "budget", redrawMs: LIVE_REDRAW_MS };
const refresh = await followMarker(root, { ...source, ask, show, clear });
for (const choice of [viewer.parts.searched, parts.quantity]) choice.addEventListener("change", refresh);
