// Paints a live plot's lines, bands and marks on a canvas. Plotly draws all that holds still, such as the axes
// and the legend, and is asked again only when that changes: one of its redraws takes most of a frame's time.
import { create } from "../dom.js";
import { SIDES } from "./labels.js";

const UNSEEN_PAUSE_MS = 1000; // A plot that is scrolled away may still be printed.
const MOVING = "moving";
const isMoving = ({ uid }) => Boolean(uid?.startsWith(MOVING));
const canPaint = (trace) =>
  ["lines", "markers+text"].includes(trace.mode) && !trace.stackgroup && !trace.isBackdrop;

/**
 * Hands the traces that it can paint over to the sketch. Returns a text that changes whenever Plotly's part
 * does, or null if Plotly must see all data: to choose a range, or for an axis that is not linear.
 */
export function divide(data, layout) {
  if ([layout.xaxis, layout.yaxis].some(({ type, autorange }) => type !== "linear" || autorange)) return null;
  data.forEach((trace, index) => canPaint(trace) && (trace.uid = `${MOVING}${index}`));
  const still = data
    .filter((trace) => !trace.isBackdrop) // It follows from the layout.
    .map((trace) => (isMoving(trace) ? [trace.name, trace.showlegend, trace.line] : trace));
  const shapes = layout.shapes.map((shape) => onPixels(shape, layout));
  return JSON.stringify([{ ...layout, shapes }, still]);
}

/** A rule or a span that noise moves by less than a pixel has not changed. */
function onPixels(shape, { xaxis, yaxis, width, height }) {
  const pixel = (value, { range: [low, high] }, size) => Math.round((size * (value - low)) / (high - low));
  const [x0, x1] = [shape.x0, shape.x1].map((x) => pixel(x, xaxis, width));
  const [y0, y1] = [shape.y0, shape.y1].map((y) => pixel(y, yaxis, height));
  return { ...shape, x0, x1, y0, y1 };
}

export class Sketch {
  #graph;
  #canvas = create("canvas", { class: "sketch", style: "position: absolute; inset: 0; pointer-events: none" });
  #paintedAt = 0;
  #isInSight = true;
  #sight = new IntersectionObserver((entries) => {
    this.#isInSight = entries.at(-1).isIntersecting;
    this.#paint();
  });

  /** `graph` is Plotly's element. Its `data` is what is painted, so a series hidden by the legend stays so. */
  constructor(graph) {
    this.#graph = graph;
    this.#sight.observe(graph);
    graph.on("plotly_afterplot", () => this.#follow());
    // While a zoom box is drawn out, the event tells of ranges that the axes do not have yet.
    graph.on("plotly_relayouting", (change) => graph.querySelector(".zoombox") || this.#paint(change));
  }

  /** After Plotly has drawn: hide its copies of the moving traces, and paint them under its hover labels. */
  #follow() {
    for (const copy of this.#graph.querySelectorAll(`.scatterlayer > [class*=trace${MOVING}]`))
      copy.style.display = "none";
    const paper = this.#graph.querySelector(".main-svg");
    if (paper.nextSibling !== this.#canvas) paper.after(this.#canvas);
    this.#paint();
  }

  /** Paint new data, which `divide` has found to differ only in what moves. */
  update(data) {
    data.forEach((trace, index) => isMoving(trace) && Object.assign(this.#graph.data[index], trace));
    if (this.#isInSight || performance.now() - this.#paintedAt > UNSEEN_PAUSE_MS) this.#paint();
  }

  close() {
    this.#sight.disconnect();
  }

  /** `dragged` holds the ends of the axes while the reader drags them. */
  #paint(dragged = {}) {
    const [canvas, { data, layout }] = [this.#canvas, this.#graph];
    if (!data) return;
    this.#paintedAt = performance.now();
    const [width, height] = [layout.width, layout.height].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    Object.assign(canvas.style, { width: `${layout.width}px`, height: `${layout.height}px` });
    const pen = canvas.getContext("2d");
    pen.reset();
    pen.scale(width / layout.width, height / layout.height);
    const traces = data.filter((trace) => isMoving(trace) && trace.visible !== "legendonly");
    if (!traces.length) return;
    const area = plottingArea(this.#graph, dragged);
    pen.save();
    pen.rect(...area.box);
    pen.clip();
    for (const trace of traces) if (trace.mode === "lines") paintLine(pen, trace, area);
    pen.restore();
    for (const trace of traces) if (trace.mode !== "lines") paintMarks(pen, trace, area, layout.font.family);
  }
}

/** The box that the axes span, and the pixel of a value along each. */
function plottingArea(graph, dragged) {
  const cover = graph.querySelector(".nsewdrag");
  const box = ["x", "y", "width", "height"].map((name) => Number(cover.getAttribute(name)));
  const [left, top, width, height] = box;
  function along(axis, origin, length) {
    const [low, high] = graph.layout[axis].range.map((end, side) => dragged[`${axis}.range[${side}]`] ?? end);
    const density = length / (high - low);
    return (value) => origin + (value - low) * density;
  }
  return { box, across: along("xaxis", left, width), up: along("yaxis", top + height, -height) };
}

function paintLine(pen, { x, y, line, fillcolor }, { across, up }) {
  pen.beginPath();
  let isDown = false;
  for (let index = 0; index < x.length; index++) {
    const left = across(x[index]);
    const top = up(y[index]);
    const isPresent = Number.isFinite(left + top);
    if (isPresent && isDown) pen.lineTo(left, top);
    else if (isPresent) pen.moveTo(left, top);
    isDown = isPresent;
  }
  if (fillcolor) {
    pen.fillStyle = fillcolor;
    pen.fill();
  }
  if (!line.width) return;
  Object.assign(pen, { strokeStyle: line.color, lineWidth: line.width, lineJoin: "bevel" });
  pen.setLineDash(line.dash?.match(/\d+/g)?.map(Number) ?? []);
  pen.stroke();
}

/** As Plotly draws the marksTrace of series.js. */
function paintMarks(pen, { x, y, customdata: labels, marker, textfont, textposition }, { box, across, up }, family) {
  const isWithin = (pixel, start, length) => pixel > start - 0.5 && pixel < start + length + 0.5;
  x.forEach((_, index) => {
    const [left, top, size] = [across(x[index]), up(y[index]), marker.size[index]];
    if (!isWithin(left, box[0], box[2]) || !isWithin(top, box[1], box[3])) return;
    const [isPointer, isHollow] = ["arrow", "open"].map((word) => marker.symbol[index].includes(word));
    pen.beginPath();
    if (isPointer) for (const side of [0, -1, 1]) pen.lineTo(left + (side * size) / 2, top - Math.abs(side) * size);
    else pen.arc(left, top, size / 2, 0, 2 * Math.PI);
    pen.closePath();
    pen.fillStyle = marker.color[index];
    pen.strokeStyle = isHollow ? marker.color[index] : marker.line.color;
    pen.lineWidth = marker.line.width;
    if (!isHollow) pen.fill();
    pen.stroke();
    if (!labels[index]) return;
    const font = `${textfont.weight} ${textfont.size[index]}px ${family}`;
    const [sideways, down] = SIDES[textposition[index]];
    const [textAlign, textBaseline] = [["right", "center", "left"][sideways + 1], ["alphabetic", "middle", "top"][down + 1]];
    Object.assign(pen, { font, fillStyle: textfont.color, textAlign, textBaseline });
    pen.fillText(labels[index], left + sideways * size, top + down * (size + (isPointer ? 4 : 1)));
  });
}
