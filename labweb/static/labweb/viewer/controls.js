// Turns clicks, keys and typing into changes of a viewer.
import { formatQuantity, parseQuantity } from "../format.js";
import { extent } from "../plot/thin.js";
import { indexAt } from "./markers.js";
import { nearestIndex } from "./maths.js";
import { VIEWS, canShow, curve, viewsFor } from "./views.js";

const KEYS = {
  m: "add",
  p: "peak",
  n: "minimum",
  d: "delta",
  a: "autoscale",
  delete: "remove",
  backspace: "remove",
};
const STEPS = { arrowleft: -1, arrowright: 1, home: -Infinity, end: Infinity };
const rowNumber = (element) => Number(element.closest("[data-marker]")?.dataset.marker);

const ACTIONS = {
  toggle(viewer, { value: label }) {
    const shown = viewer.scene.traces.map((trace) => trace.label);
    const parameters = shown.includes(label) ? shown.filter((other) => other !== label) : [...shown, label];
    if (parameters.length) viewer.state.parameters = parameters;
  },
  split(viewer) {
    const [first, second] = viewer.views;
    viewer.state.views = second
      ? [first]
      : [first, viewsFor(viewer.frame.header).find((name) => name !== first) ?? first];
  },
  memory: (viewer) => (viewer.memory = viewer.memory ? null : viewer.frame),
  autoscale: (viewer) => viewer.autoscale(),
  export(viewer, button) {
    const pane = viewer.panes.find(({ element }) => element.contains(button));
    const { name } = viewer.element.dataset;
    const { k } = viewer.scene.settings;
    const tags = [...viewer.parts.tags.children].map((tag) => tag.textContent);
    const bands = k && viewer.frame.header.has_uncertainty && VIEWS[pane.name].band ? [`bands k = ${k}`] : [];
    pane.plot.savePng(`${name}-${pane.name}`, [name, VIEWS[pane.name].title, ...tags, ...bands].join(" · "));
  },
  add(viewer) {
    // Spread across the view, so that a new marker does not hide under the last.
    const [low, high] = viewer.state.zoom.x ?? extent([viewer.frame.axis]);
    const x = low + (high - low) * ((0.5 + 0.19 * viewer.markerSet.list.length) % 1);
    viewer.markerSet.add(nearestPoint(viewer, x), viewer.followed);
  },
  peak: (viewer) => search(viewer, -1),
  minimum: (viewer) => search(viewer, 1),
  delta({ markerSet }) {
    markerSet.reference = markerSet.reference === null ? markerSet.activeNumber : null;
    // A reference needs something to be compared with.
    if (markerSet.reference !== null && markerSet.list.length === 1)
      markerSet.add(markerSet.active.x, markerSet.active.parameter);
  },
  select: (viewer, button) => viewer.markerSet.select(rowNumber(button)),
  remove: ({ markerSet }, source) => markerSet.remove(rowNumber(source) || markerSet.activeNumber),
};

function nearestPoint({ frame: { axis } }, x) {
  return axis[nearestIndex(axis.length, (index) => Math.abs(axis[index] - x))];
}

/** Move the active marker to the extreme, within the zoom, of the first plot that has a y axis. */
function search(viewer, sign) {
  const { frame, traces, settings } = viewer.scene;
  const trace = traces.find(({ label }) => label === viewer.followed);
  const name = viewer.views.find((view) => !VIEWS[view].grid && canShow(VIEWS[view], trace)) ?? "linear";
  const { y } = curve(name, frame, trace, settings);
  const [low, high] = viewer.state.zoom.x ?? [-Infinity, Infinity];
  const index = nearestIndex(y.length, (k) =>
    frame.axis[k] >= low && frame.axis[k] <= high ? sign * y[k] : Infinity,
  );
  if (index !== null) viewer.markerSet.place(frame.axis[index], trace.label);
}

function step(viewer, points) {
  const { axis } = viewer.frame;
  const { active } = viewer.markerSet;
  if (!active) return ACTIONS.add(viewer);
  const from = nearestIndex(axis.length, (index) => Math.abs(axis[index] - active.x));
  active.x = axis[Math.min(Math.max(from + points, 0), axis.length - 1)];
}

function typePosition(viewer, input) {
  const { header, axis } = viewer.frame;
  const x = parseQuantity(input.value, header.axis.unit);
  if (indexAt(axis, x) === null) {
    const [low, high] = extent([axis]).map((end) => formatQuantity(end, header.axis.unit, 10));
    input.setCustomValidity(`Type a value from ${low} to ${high}.`);
    input.ariaInvalid = true;
    return input.reportValidity();
  }
  stopEditing(input);
  viewer.markerSet.select(rowNumber(input));
  viewer.markerSet.active.x = x;
}

function stopEditing(input) {
  delete input.dataset.editing;
  input.setCustomValidity("");
  input.ariaInvalid = null;
}

function choose(viewer, control) {
  const { part } = control.dataset;
  if (part === "view")
    viewer.state.views = viewer.views.with(
      viewer.panes.findIndex(({ parts }) => parts.view === control),
      control.value,
    );
  else if (part === "aperture") viewer.state.aperture = Number(control.value);
  else if (part === "coverage")
    Object.assign(viewer.state, { bands: control.value !== "0", k: Number(control.value) || viewer.state.k });
  else if (part === "searched") viewer.followed = control.value;
  else typePosition(viewer, control);
}

function press(viewer, event) {
  const key = event.key.toLowerCase();
  if (key in STEPS) step(viewer, STEPS[key] * (event.shiftKey ? 10 : 1));
  else if (key in KEYS) ACTIONS[KEYS[key]](viewer, event.target);
  else if (/^[1-9]$/.test(key)) viewer.markerSet.select(Number(key));
  else return;
  event.preventDefault();
}

function connectPane(viewer, pane, changing) {
  let beforeClick; // The markers, for when that click turns out to be half of a double one.
  const onPlot = (type, change) => pane.plot.addEventListener(type, changing(change));
  onPlot("zoom", () => {
    const { x, y } = pane.plot.zoom;
    const rising = x && [Math.min(...x), Math.max(...x)];
    Object.assign(
      viewer.state.zoom,
      pane.isRound ? { [pane.name]: { x, y } } : { x: rising, [pane.name]: { y } },
    );
  });
  onPlot("pick", ({ detail }) => {
    const point = pane.pointAt(detail, viewer.scene);
    pane.parts.plot.focus({ preventScroll: true });
    beforeClick = viewer.getState();
    if (point) viewer.markerSet.place(point.x, point.parameter);
  });
  onPlot("reset", () => {
    const { markers, activeMarker, reference } = beforeClick;
    viewer.markerSet.restore(markers, activeMarker, reference);
    viewer.autoscale();
  });
}

export function connectControls(viewer) {
  const changing = (change) => (event) => {
    if (!viewer.frame) return;
    change(event);
    viewer.changed();
  };
  const on = (type, selector, listener) =>
    viewer.element.addEventListener(type, (event) => {
      const target = event.target.closest(selector);
      if (target) changing(() => listener(target, event))();
    });
  on("click", "[data-action]", (button) => ACTIONS[button.dataset.action](viewer, button));
  on("change", "select, input", (control, event) => {
    event.stopPropagation(); // Not a change of any form round the viewer.
    choose(viewer, control);
  });
  on("input", "input", (input) => {
    stopEditing(input);
    input.dataset.editing = "true";
  });
  on("focusout", "input", stopEditing);
  on(
    "keydown",
    "[data-part=plot], button",
    (_, event) => event.ctrlKey || event.metaKey || event.altKey || press(viewer, event),
  );
  for (const pane of viewer.panes) connectPane(viewer, pane, changing);
}
