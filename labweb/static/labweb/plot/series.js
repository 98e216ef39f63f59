// The things in a spec that become Plotly traces. `view` holds the axes and the pixel columns: see figure.js.
import { paint, themed } from "./colours.js";
import { circle } from "./grids.js";
import { labelSides } from "./labels.js";
import { plain } from "./plotly.js";
import { bandOutline, thinLine } from "./thin.js";

function placed({ x, y }, view) {
  return { type: "scatter", x: view.x.placeAll(x), y: view.y.placeAll(y) };
}

function named(item, view, detail = "") {
  const template = `${detail}${view.x.hover("x")}<br>${view.y.hover("y")}<extra>%{fullData.name}</extra>`;
  const isListed =
    Boolean(item.name) && (item.legend !== false || view.isExport) && !view.listed.has(item.name);
  view.listed.add(item.name);
  return {
    name: plain(item.name),
    legendgroup: item.name,
    showlegend: isListed,
    ...(view.hover ? { hovertemplate: template } : { hoverinfo: "skip" }),
  };
}

function line(item, colour, view) {
  const thinned =
    view.columnOf && !item.points && item.x.length > view.width
      ? thinLine(item.x, item.y, view.columnOf)
      : item;
  const trace = {
    ...placed(thinned, view),
    ...named(item, view),
    mode: item.points || item.x.length === 1 ? "lines+markers" : "lines",
    line: {
      color: paint(colour, item.faint ? 0.4 : 1),
      width: item.faint ? 1.25 : 1.6,
      dash: item.dash ? "6px,4px" : "solid",
    },
    marker: { size: 6 },
  };
  if (item.filled) Object.assign(trace, { fill: "toself", fillcolor: paint(colour, 0.2) });
  if (item.halo) Object.assign(trace, { mode: "lines", line: { color: paint(colour, 0.3), width: 9 } });
  return trace;
}

function points(item, colour, view) {
  const error = item.error && {
    array: view.y.placeAll(item.error),
    color: paint(colour, 0.7),
    thickness: 1.25,
    width: 3,
  };
  return {
    ...placed(item, view),
    ...named(item, view, item.labels ? "%{text}<br>" : ""),
    mode: "markers",
    marker: { color: paint(colour), size: item.x.length > 200 ? 4 : 8 },
    text: item.labels?.map(plain),
    customdata: item.links,
    ...(error && { error_y: error }),
  };
}

function bars(item, colour, view) {
  const bar = {
    ...placed(item, view),
    ...named(item, view),
    type: "bar",
    marker: { color: paint(colour, 0.9), line: { width: 0 } },
  };
  if (!view.horizontal) return bar;
  const hovertemplate = `%{y}<br>${view.y.hover("x")}<extra>%{fullData.name}</extra>`;
  return { ...bar, x: bar.y, y: bar.x, orientation: "h", hovertemplate };
}

function share(item, colour, view) {
  return {
    ...placed(item, view),
    ...named(item, view),
    mode: "lines",
    stackgroup: "shares",
    groupnorm: "percent",
    line: { color: paint(colour), width: 0 },
    fillcolor: paint(colour, 0.7),
  };
}

const KINDS = { line, points, bars, share };

export const seriesTrace = (item, colour, view) => KINDS[item.type ?? "line"](item, colour, view);

export function bandTrace(item, colour, view) {
  const ownColumn = (value) => value;
  const outline = bandOutline(item.x, item.low, item.high, view.bandColumnOf ?? ownColumn, view.floor);
  return {
    ...placed(outline, view),
    mode: "lines",
    line: { width: 0 },
    fill: "toself",
    fillcolor: paint(colour, 0.2),
    legendgroup: item.name,
    showlegend: false,
    hoverinfo: "skip",
  };
}

export const circleTrace = (item, colour, view) =>
  line({ ...item, ...circle(item.x, item.y, item.radius, 0, 2 * Math.PI, 240) }, colour, view);

/** A limit line, with arrowheads that point to the allowed side. */
export function limitTrace(item, view) {
  return {
    ...placed(item, view),
    ...named(item, view),
    mode: "lines+markers",
    line: { color: paint("bad"), width: 2, backoff: 0 },
    marker: {
      symbol: item.side === "lower" ? "arrow-bar-up" : "arrow-bar-down",
      size: item.x.length > 50 ? 0 : 8,
    },
  };
}

/** All labelled points as one trace. A `pointer` stands on its point, as an analyser's marker does. */
export function marksTrace(marks, view) {
  const each = (read) => marks.map(read);
  const sides = labelSides(marks, view.pixelOf);
  const labels = each((mark, index) => (sides[index] ? mark.label : ""));
  return {
    ...placed({ x: each((mark) => mark.x), y: each((mark) => mark.y) }, view),
    mode: "markers+text",
    text: each((mark, index) => plain(labels[index]) + (mark.pointer ? "<br> " : "")),
    customdata: labels, // Unescaped, for sketch.js.
    cliponaxis: false,
    textposition: sides.map((side) => side ?? "top center"),
    textfont: { color: themed("--ink"), size: each((mark) => (mark.pointer ? 10 : 11)), weight: 600 },
    marker: {
      color: each((mark) => paint(mark.colour ?? "ink")),
      symbol: each((mark) => (mark.pointer ? `arrow-down${mark.hollow ? "-open" : ""}` : "circle")),
      size: each((mark) => (mark.pointer ? 11 : 7)),
      opacity: 1,
      line: { color: themed("--surface"), width: 1.25 },
    },
    showlegend: false,
    hoverinfo: "skip",
  };
}
