// One of the viewer's plots, with its format menu.
import { create, partsOf, setChildren, setText } from "../dom.js";
import { formatQuantity } from "../format.js";
import { Plot } from "../plot/plot.js";
import { nearestIndex } from "./maths.js";
import { SteadyScale } from "./scale.js";
import { sceneSpec, tracesIn } from "./scene.js";
import { PROBABILITY } from "./uncertainty.js";
import { VIEWS, curve, viewsFor } from "./views.js";

export class Pane {
  name = null; // of the view
  scale = new SteadyScale();

  constructor(element) {
    this.element = element;
    this.parts = partsOf(element);
    this.plot = new Plot(this.parts.plot);
  }

  get isRound() {
    return Boolean(VIEWS[this.name]?.grid);
  }

  /** Before any pane is drawn, since each one's width depends on the other's format. */
  arrange(name) {
    this.name = name;
    this.element.hidden = !name;
    this.element.classList.toggle("round", this.isRound);
  }

  /** `zoom` holds the shared x range under "x", and each view's own zoom under its name. */
  draw(scene, zoom) {
    const { name, parts } = this;
    if (!name) return this.plot.draw(null);
    setChildren(parts.view, viewsFor(scene.frame.header), (option) =>
      create("option", { value: option }, VIEWS[option].title),
    );
    if (parts.view.value !== name) parts.view.value = name;
    parts.aperture.hidden = name !== "delay";
    if (parts.aperture.value !== String(scene.settings.aperture))
      parts.aperture.value = scene.settings.aperture;
    setText(parts.note, this.#note(scene, zoom));
    this.plot.zoom = { ...(this.isRound ? {} : { x: zoom.x }), ...zoom[name] };
    return this.plot.draw(sceneSpec(name, scene, this.scale, zoom.x));
  }

  /** The x and the parameter that a click at (x, y) points to. */
  pointAt({ x, y }, scene) {
    const { frame, settings } = scene;
    const candidates = tracesIn(this.name, scene).map((trace) => {
      const distanceAt = this.isRound
        ? (k) => Math.hypot(trace.re[k] - x, trace.im[k] - y)
        : (k) => Math.abs(frame.axis[k] - x);
      const index = nearestIndex(frame.axis.length, distanceAt);
      const distance = this.isRound
        ? distanceAt(index)
        : Math.abs(curve(this.name, frame, trace, settings).y[index] - y);
      return {
        x: frame.axis[index],
        parameter: trace.label,
        distance: distance < Infinity ? distance : Number.MAX_VALUE,
      };
    });
    return candidates
      .filter((candidate) => candidate.x !== undefined)
      .sort((a, b) => a.distance - b.distance)[0];
  }

  #note(scene, zoom) {
    const [traces, { k }] = [tracesIn(this.name, scene), scene.settings];
    if (!traces.length) return "Turn on a reflection, such as S11, to see it here.";
    const references = this.name === "smith" ? [...new Set(traces.map(({ z0 }) => z0).filter(Boolean))] : [];
    const hasUncertainty = k && traces[0].uRe;
    return [
      this.isRound && zoom.x && "zoomed span only",
      references.length && `Z₀ ${references.map((z0) => formatQuantity(z0, "Ω")).join(", ")}`,
      hasUncertainty &&
        this.isRound &&
        scene.markers.length &&
        `ellipse ${(100 * PROBABILITY[k]).toFixed(1)} %`,
      hasUncertainty && !this.isRound && !VIEWS[this.name].band && "uncertainty not shown",
    ]
      .filter(Boolean)
      .join(" · ");
  }
}
