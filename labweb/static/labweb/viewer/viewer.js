// The trace viewer, over the markup of templates/components/viewer.html.
// Its element emits viewer:frame after drawing a frame, and viewer:changed when its markers or its state have changed.
import { emit, partsOf, setText } from "../dom.js";
import { fetchData } from "../failures.js";
import { decodeFrame } from "../frame.js";
import { loadPlotly } from "../plot/plotly.js";
import { extent } from "../plot/thin.js";
import { connectControls } from "./controls.js";
import { Markers } from "./markers.js";
import { Pane } from "./pane.js";
import { showReadout } from "./readout.js";
import { inMenuOrder, showToolbars } from "./toolbars.js";
import { viewsFor } from "./views.js";

const STATE_VERSION = 1;
const viewers = new WeakMap();

export function viewerOf(element) {
  if (!viewers.has(element)) viewers.set(element, new Viewer(element));
  return viewers.get(element);
}

export function mount(element) {
  const viewer = viewerOf(element);
  if (element.dataset.url) viewer.load(element.dataset.url);
}

class Viewer {
  frame = null;
  memory = null;
  markerSet = new Markers();
  // What the reader chose. What the frame lacks is passed over, not forgotten.
  state = { views: null, parameters: null, k: 2, bands: true, aperture: 2, zoom: {} };
  #overlays = new Map();
  #followed = null;
  #drawing = null;
  #announced = null;

  constructor(element) {
    this.element = element;
    this.parts = partsOf(element);
    this.actions = partsOf(element, "action");
    this.panes = [...element.querySelectorAll("[data-part=pane]")].map((pane) => new Pane(pane));
    connectControls(this);
    if (element.dataset.state) this.setState(JSON.parse(element.dataset.state));
    loadPlotly().catch((error) => this.#showMessage(error.message));
  }

  /** Show the frame at a URL. A failure replaces the plots with its reason. */
  async load(url) {
    try {
      await this.show(decodeFrame(await (await fetchData(url)).arrayBuffer()));
    } catch (error) {
      this.#showMessage(error.message);
    }
  }

  async show(frame) {
    const { header, axis } = frame;
    const isComparable = (other) =>
      other.header.kind === header.kind && other.header.axis.unit === header.axis.unit;
    if (this.memory && !isComparable(this.memory)) this.memory = null;
    const [window, ends] = [this.state.zoom.x, extent([axis])];
    const isOutOfView = window && ends && (window[1] < ends[0] || window[0] > ends[1]);
    if (isOutOfView || (this.frame && !isComparable(this.frame))) this.autoscale();
    this.frame = frame;
    if (this.element.dataset.kind !== header.kind) this.element.dataset.kind = header.kind;
    this.parts.message.hidden = true;
    await this.changed();
    emit(this.element, "viewer:frame");
  }

  /** Say why there are no traces yet. */
  setEmpty(text) {
    setText(this.parts.message, text);
  }

  /** Say why the traces are old, and dim them unless they are held on purpose. With no text, stop doing so. */
  setStale(text, { isHeld }) {
    const isStale = Boolean(text && this.frame);
    this.element.classList.toggle("stale", isStale && !isHeld);
    this.parts.stale.hidden = !isStale;
    setText(this.parts.stale, text);
  }

  /** [{number, x, index, parameter, active}]; `index` is null outside the sweep. */
  get markers() {
    return this.frame
      ? this.markerSet.located(
          this.frame.axis,
          this.#traces.map(({ label }) => label),
        )
      : [];
  }

  /** `overlay` has a chart spec's series, marks, spans, limits and circles, and the `view` that they belong on. */
  setOverlay(name, overlay) {
    this.#overlays.set(name, { ...overlay, view: overlay.view || "logmag" });
    return this.changed();
  }

  clearOverlay(name) {
    this.#overlays.delete(name);
    return this.changed();
  }

  getState() {
    const { list: markers, activeNumber: activeMarker, reference } = this.markerSet;
    return JSON.parse(
      JSON.stringify({ version: STATE_VERSION, ...this.state, markers, activeMarker, reference }),
    );
  }

  /** Takes all or part of what getState gave, and passes over what makes no sense. */
  setState({ views, parameters, k, bands, aperture, zoom, markers, activeMarker, reference }) {
    if (Array.isArray(views)) this.state.views = views.slice(0, 2);
    if (Array.isArray(parameters)) this.state.parameters = [...parameters];
    if ([1, 2, 3].includes(k)) this.state.k = k;
    if (typeof bands === "boolean") this.state.bands = bands;
    if (aperture > 0 && aperture % 2 === 0) this.state.aperture = aperture;
    if (zoom && typeof zoom === "object") this.state.zoom = structuredClone(zoom);
    if (Array.isArray(markers)) this.markerSet.restore(markers, activeMarker, reference);
    return this.changed();
  }

  autoscale() {
    this.state.zoom = {};
    for (const pane of this.panes) pane.scale.reset();
  }

  /** The formats on show. */
  get views() {
    const offered = viewsFor(this.frame.header);
    const chosen = this.state.views?.filter((name) => offered.includes(name));
    const usual = this.frame.header.has_phase ? ["logmag", "smith"] : offered.slice(0, 1);
    return (chosen?.length ? chosen : usual).slice(0, 2);
  }

  /** The parameter that searches and new markers use. */
  get followed() {
    const labels = this.frame ? this.#traces.map(({ label }) => label) : [];
    const wanted = [this.markerSet.active?.parameter, this.#followed, "S21"];
    return wanted.find((label) => labels.includes(label)) ?? labels[0];
  }

  set followed(label) {
    this.#followed = label;
    if (this.markerSet.active) this.markerSet.active.parameter = label;
  }

  get scene() {
    const { k, bands, aperture } = this.state;
    return {
      frame: this.frame,
      memory: this.memory,
      traces: this.#traces,
      markers: this.markers,
      reference: this.markerSet.reference,
      overlays: [...this.#overlays.values()],
      settings: { k: bands ? k : 0, aperture },
    };
  }

  /** Redraw, once for all the changes made in one go. */
  changed() {
    this.#drawing ??= Promise.resolve().then(() => {
      this.#drawing = null;
      return this.frame && this.#draw();
    });
    return this.#drawing;
  }

  get #traces() {
    const all = inMenuOrder(this.frame);
    const measured = all.filter((trace) => trace.measured);
    const chosen = measured.filter(({ label }) => this.state.parameters?.includes(label));
    if (chosen.length) return chosen;
    // At first, what port 1 drives.
    const [, ports = 1] = this.frame.header.shape;
    const driven = measured.filter((trace) => !trace.im || this.frame.traces.indexOf(trace) % ports === 0);
    return [driven, measured, all].find((traces) => traces.length).slice(0, 8);
  }

  async #draw() {
    const { scene, views } = this;
    this.panes.forEach((pane, index) => pane.arrange(views[index] ?? null));
    showToolbars(this, scene);
    const wasInReadout = this.parts.readout.contains(document.activeElement);
    showReadout(this.parts.readout, scene, views);
    // Its rows are built anew when a marker comes or goes.
    if (wasInReadout && document.activeElement === document.body) this.actions.add.focus({ preventScroll: true });
    await Promise.all(this.panes.map((pane) => pane.draw(scene, this.state.zoom)));
    const now = JSON.stringify([this.markers, this.getState()]);
    if (now !== this.#announced) emit(this.element, "viewer:changed");
    this.#announced = now;
  }

  #showMessage(text) {
    this.frame = null;
    delete this.element.dataset.kind;
    this.parts.message.hidden = false;
    this.setEmpty(text);
  }
}
