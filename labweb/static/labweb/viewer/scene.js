// What one plot shows, as a chart spec. A scene is {frame, traces, memory, markers, reference, overlays, settings}.
import { extent } from "../plot/thin.js";
import { ellipse } from "./uncertainty.js";
import { VIEWS, canShow, curve, unitOf } from "./views.js";

const OVERLAID = ["series", "marks", "spans", "limits", "circles"];

export const colourOf = (frame, trace) =>
  frame.header.is_complex ? trace.label : frame.traces.indexOf(trace);
export const tracesIn = (name, scene) => scene.traces.filter((trace) => canShow(VIEWS[name], trace));
export const remembered = ({ memory }, trace) =>
  memory?.traces.find(({ label, measured }) => measured && label === trace.label);

/** `scale` is the pane's SteadyScale, and `window` the zoomed x range, if any. */
export function sceneSpec(name, scene, scale, window) {
  const spec = VIEWS[name].grid ? roundSpec(name, scene, window) : curvesSpec(name, scene, scale, window);
  for (const overlay of scene.overlays.filter(({ view }) => view === name)) {
    for (const part of OVERLAID) spec[part] = [...(spec[part] ?? []), ...(overlay[part] ?? [])];
  }
  return { ...spec, hover: false, live: Boolean(scene.frame.header.stream) };
}

/** Each trace's memory behind it. `shape` gives the x and y of a trace of a frame. */
function lines(name, scene, shape) {
  const traces = tracesIn(name, scene);
  const style = (trace) => ({ colour: colourOf(scene.frame, trace), legend: false });
  const memories = traces
    .filter((trace) => remembered(scene, trace))
    .map((trace) => {
      const { x, y } = shape(scene.memory, remembered(scene, trace));
      return {
        name: `${trace.label} memory`,
        x,
        y,
        faint: true,
        trace: remembered(scene, trace),
        ...style(trace),
      };
    });
  return [
    ...memories,
    ...traces.map((trace) => ({ name: trace.label, ...shape(scene.frame, trace), trace, ...style(trace) })),
  ];
}

/** A numbered pointer on the trace that a marker follows, and a dot on the others. */
function markerMarks(name, scene, pointAt) {
  const traces = tracesIn(name, scene);
  return scene.markers
    .filter(({ index }) => index !== null)
    .flatMap((marker) => {
      const followed = traces.find(({ label }) => label === marker.parameter) ?? traces[0];
      const pointer = {
        pointer: true,
        hollow: !marker.active,
        label: `${marker.number}${marker.number === scene.reference ? " ref" : ""}`,
      };
      return traces.map((trace) => ({
        ...pointAt(trace, marker.index),
        colour: colourOf(scene.frame, trace),
        ...(trace === followed && pointer),
      }));
    });
}

function curvesSpec(name, scene, scale, window) {
  const [view, { frame, settings }] = [VIEWS[name], scene];
  const { header, axis } = frame;
  const series = lines(name, scene, (source, trace) => ({
    x: source.axis,
    ...curve(name, source, trace, settings),
  }));
  const limits = scene.overlays
    .filter((overlay) => overlay.view === name)
    .flatMap((overlay) => overlay.limits ?? []);
  const inView = ({ x }, values) =>
    window
      ? values?.map((value, index) => (x[index] >= window[0] && x[index] <= window[1] ? value : NaN))
      : values;
  const scaled = series.flatMap((item) =>
    view.scaled
      ? [view.scaled(item.trace, inView(item, item.y))]
      : [inView(item, item.y), inView(item, item.high), nearLows(item, inView)],
  );
  const subject = JSON.stringify([name, settings, window, series.map((item) => item.name), header.corrected]);
  const range =
    view.range ?? scale.fit(extent([...scaled, ...limits.map((limit) => limit.y)]), view, subject);
  const ends = extent([axis]);
  return {
    x: { ...header.axis, range: ends && ends[0] < ends[1] ? ends : null },
    y: { title: view.axis ?? header.parameters[0], unit: unitOf(view, header), range, step: view.step },
    series: series.map((item) =>
      item.high?.includes(Infinity)
        ? { ...item, high: item.high.map((top) => Math.min(top, 2 * range[1])) }
        : item,
    ),
    marks: markerMarks(name, scene, (trace, index) => ({
      x: axis[index],
      y: curve(name, frame, trace, settings).y[index],
    })),
    spans: header.flags.flatMap(({ reason, spans }) =>
      spans.map(([start, stop]) => ({ start, stop, label: reason, quiet: true })),
    ),
  };
}

/**
 * A band's low edge plunges as it nears one-sided, so only the part that mirrors the high edge sets the scale.
 * Once it is one-sided none does, or each null in the noise would count twice as deep.
 */
function nearLows(item, inView) {
  return inView(
    item,
    item.low?.map((low, at) => (low === -Infinity ? NaN : Math.max(low, 2 * item.y[at] - item.high[at]))),
  );
}

function roundSpec(name, scene, window) {
  const { frame, settings } = scene;
  const only = (source, values, isKept) =>
    Float64Array.from(values, (value, index) => (isKept(source.axis[index]) ? value : NaN));
  const part = (source, trace, isKept) => ({
    x: only(source, trace.re, isKept),
    y: only(source, trace.im, isKept),
  });
  const isInView = (x) => !window || (x >= window[0] && x <= window[1]);
  const series = lines(name, scene, (source, trace) =>
    window ? part(source, trace, isInView) : { x: trace.re, y: trace.im },
  );
  const flagged = frame.header.flags.flatMap(({ spans }) => spans);
  const isFlagged = (x) => isInView(x) && flagged.some(([start, stop]) => x >= start && x <= stop);
  for (const trace of tracesIn(name, scene)) {
    // There is no frequency axis to shade, so the trace itself is.
    if (flagged.length)
      series.unshift({
        name: "Flagged",
        ...part(frame, trace, isFlagged),
        colour: "warn",
        halo: true,
        legend: false,
      });
    for (const { index } of settings.k && trace.uRe ? scene.markers : []) {
      if (index !== null)
        series.push({
          ...ellipse(trace, index, settings.k),
          colour: colourOf(frame, trace),
          filled: true,
          faint: true,
        });
    }
  }
  // A dot where the sweep starts gives the direction, and shows a locus that is smaller than a pixel.
  const starts = tracesIn(name, scene)
    .filter(() => isInView(frame.axis[0]))
    .map((trace) => ({ x: trace.re[0], y: trace.im[0], colour: colourOf(frame, trace) }));
  return {
    grid: VIEWS[name].grid,
    x: { title: "Real" },
    y: { title: "Imaginary" },
    series,
    marks: [...starts, ...markerMarks(name, scene, ({ re, im }, index) => ({ x: re[index], y: im[index] }))],
  };
}
