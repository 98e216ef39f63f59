// A chart spec (see labweb/charts.py) as Plotly's data and layout.
import { Axis } from "./axes.js";
import { assignColours, paint, themed } from "./colours.js";
import { gridTraces } from "./grids.js";
import { plain } from "./plotly.js";
import { bandTrace, circleTrace, limitTrace, marksTrace, seriesTrace } from "./series.js";
import { columns, extent } from "./thin.js";

const ROUND_RANGE = [-1.15, 1.15];
const MARGIN = { l: 62, r: 18, b: 46, t: 16 };
const isGiven = (value) => value !== null && value !== undefined;
const isPoint = (mark) => isGiven(mark.x) && isGiven(mark.y);

/** Returns {data, layout, axes}; `axes` are those across and up the page, which lying bars swap. */
export function buildFigure(spec, { width, height, zoom, isExport = false }) {
  const { grid = "cartesian", series = [], circles = [], limits = [], marks = [], spans = [] } = spec;
  const view = { ...frameView(spec, grid, series, zoom, width, height), width, isExport, listed: new Set() };
  const colours = assignColours([...series, ...circles]);
  const labelled = marks.filter(isPoint);
  const data = [
    ...gridTraces(grid),
    ...series.flatMap((item, index) => (item.high ? [bandTrace(item, colours[index], view)] : [])),
    ...series.map((item, index) => seriesTrace(item, colours[index], view)),
    ...circles.map((item, index) => circleTrace(item, colours[series.length + index], view)),
    ...limits.map((item) => limitTrace(item, view)),
    ...(labelled.length ? [marksTrace(labelled, view)] : []),
  ];
  // Unnamed, a trace would inherit the name of the last one in its place, which sketch.js may have hidden.
  data.forEach((trace, index) => (trace.uid = `still${index}`));
  const axes = view.horizontal ? { x: view.y, y: view.x } : { x: view.x, y: view.y };
  const listed = data.filter((trace) => trace.showlegend).length;
  const layout = {
    ...baseLayout(spec, listed > (view.hover && !isExport ? 1 : 0), isExport),
    width,
    height,
    hovermode: view.hover && "closest",
    xaxis: { ...axes.x.layout(), automargin: view.hover },
    yaxis: { ...axes.y.layout(), automargin: view.hover },
    shapes: [
      ...spanShapes(spans, view),
      ...marks.filter((mark) => !isPoint(mark)).map((mark) => ruleShape(mark, view)),
    ],
  };
  if (view.horizontal && view.x.scale === "category" && !zoom.y) layout.yaxis.autorange = "reversed";
  if (grid !== "cartesian") layout.yaxis.scaleanchor = "x";
  if (grid === "smith") {
    layout.xaxis.visible = layout.yaxis.visible = false;
    layout.margin = { l: 6, r: 6, b: 6, t: layout.margin.t };
  }
  return { data, layout, axes };
}

function frameView(spec, grid, series, zoom, width, height) {
  const horizontal = Boolean(spec.horizontal);
  const has = (type) => series.some((item) => item.type === type);
  const xExtent = extent(series.map((item) => item.x));
  const yExtent = extent(series.flatMap((item) => [item.y, item.low, item.high]));
  const [xSpec, ySpec] = [{ ...spec.x }, { ...spec.y }];
  if (grid !== "cartesian")
    for (const axis of [xSpec, ySpec]) axis.range ??= roundRange(grid, xExtent, yExtent);
  if (has("bars") && series.some((item) => typeof item.x[0] === "string") && xSpec.scale !== "date")
    xSpec.scale = "category";
  if (has("share")) Object.assign(ySpec, { unit: "%", range: [0, 100] });
  const x = new Axis(xSpec, xExtent, horizontal ? zoom.y : zoom.x);
  const y = new Axis(ySpec, yExtent, horizontal ? zoom.x : zoom.y);
  const view = { x, y, horizontal, hover: spec.hover !== false, floor: y.range?.[0] ?? yExtent?.[0] };
  // Labels lean towards the middle, where there is room for them.
  view.isFarRight = (value) => along(x, xExtent, value) > 0.6;
  view.isFarUp = (value) => along(y, yExtent, value) > 0.9;
  view.pixelOf = (point) => ({
    x: along(x, xExtent, point.x) * (width - MARGIN.l - MARGIN.r),
    y: -along(y, yExtent, point.y) * (height - MARGIN.t - MARGIN.b),
  });
  const visible = x.range ?? xExtent;
  const isLog = x.scale === "log";
  if (grid !== "cartesian" || !x.isNumeric || !visible || (isLog && visible[0] <= 0)) return view;
  return {
    ...view,
    columnOf: columns(visible, width, isLog),
    bandColumnOf: columns(visible, Math.ceil(width / 3), isLog),
  };
}

/** How far along an axis a value lies, from 0 to 1, or NaN if that cannot be told. */
function along(axis, dataExtent, value) {
  const ends = axis.range ?? dataExtent;
  if (!ends || !axis.isNumeric) return NaN;
  const [low, high, at] = [...ends, value].map((end) => axis.toRange(end));
  return (at - low) / (high - low);
}

/** The unit circle, and on the Γ plane whatever lies near it. Circles do not count: some are enormous. */
function roundRange(grid, ...extents) {
  if (grid === "smith") return ROUND_RANGE;
  const reach = Math.max(1, ...extents.flatMap((ends) => ends ?? []).map(Math.abs));
  return ROUND_RANGE.map((end) => end * reach);
}

function baseLayout(spec, showlegend, isExport) {
  const background = isExport ? themed("--surface") : "rgba(0,0,0,0)";
  const font = { family: themed("--bs-body-font-family"), size: 11, color: themed("--ink-2") };
  const title = { text: plain(spec.title), font: { size: 13, weight: 600, color: themed("--ink") } };
  const top = MARGIN.t + (spec.title ? 18 : 0) + (showlegend ? 22 : 0);
  return {
    font,
    title: { ...title, x: 0, xref: "container", xanchor: "left", y: 1, yanchor: "top", pad: { l: 8, t: 10 } },
    paper_bgcolor: background,
    plot_bgcolor: background,
    margin: { ...MARGIN, t: top },
    showlegend,
    legend: {
      orientation: "h",
      x: 0,
      y: 1,
      yanchor: "bottom",
      tracegroupgap: 0,
      traceorder: "normal",
      font: { size: 12, color: themed("--ink") },
    },
    hoverlabel: {
      bgcolor: themed("--surface"),
      bordercolor: themed("--line-strong"),
      font: { ...font, size: 12, color: themed("--ink") },
    },
    bargap: 0.35,
    barcornerradius: 3,
    uirevision: "kept", // Series hidden through the legend stay hidden.
  };
}

/** Each reason is written once, in its widest span. The outline keeps a span of one point visible. */
function spanShapes(spans, view) {
  const widest = new Map();
  const width = ({ start, stop }) => (view.x.isNumeric ? stop - start : Date.parse(stop) - Date.parse(start));
  for (const span of spans)
    if (!widest.has(span.label) || width(span) > width(widest.get(span.label))) widest.set(span.label, span);
  return spans.map((span) => {
    const tone = span.tone ?? "warn";
    const isLabelled = span.label && widest.get(span.label) === span && (!span.quiet || view.isExport);
    const font = { size: 10, color: paint(tone) };
    return {
      type: "rect",
      layer: "between",
      ...{ x0: view.x.place(span.start), x1: view.x.place(span.stop), yref: "paper", y0: 0, y1: 1 },
      fillcolor: paint(tone, 0.12),
      line: { color: paint(tone, 0.25), width: 1 },
      ...(isLabelled && {
        label: {
          text: plain(span.label),
          textposition: view.isFarRight(span.start) ? "top right" : "top left",
          font,
        },
      }),
    };
  });
}

function ruleShape(mark, view) {
  const at = isGiven(mark.x) ? view.x.place(mark.x) : view.y.place(mark.y);
  const isUpright = isGiven(mark.x) !== view.horizontal;
  const colour = mark.colour ?? "muted";
  const where = isUpright
    ? {
        textangle: 0,
        xanchor: (view.horizontal ? view.isFarUp(mark.y) : view.isFarRight(mark.x)) ? "right" : "left",
        yanchor: "top",
      }
    : { yanchor: view.isFarUp(mark.y) ? "top" : "bottom" };
  return {
    type: "line",
    ...(isUpright
      ? { x0: at, x1: at, yref: "paper", y0: 0, y1: 1 }
      : { y0: at, y1: at, xref: "paper", x0: 0, x1: 1 }),
    line: { color: paint(colour, 0.75), width: 1, dash: "4px,3px" },
    ...(mark.label && {
      label: {
        text: plain(mark.label),
        font: { size: 11, color: paint(colour) },
        textposition: "end",
        ...where,
      },
    }),
  };
}
