// A span on a plot that can be dragged, by its body or either edge, and moved with the arrow keys.
// The plot's element emits chart:gating {start, stop} during a drag, and chart:gate once it has been moved.
import { create, emit } from "../dom.js";
import { formatQuantity } from "../format.js";

const KEY_STEPS = { ArrowLeft: -0.005, ArrowRight: 0.005 }; // of the visible range
const NARROWEST = 0.002;

export class Gate {
  #plot;
  #span = null;
  #given = "null";
  #isDragged = false;

  constructor(plot) {
    this.#plot = plot;
    const edge = (name) =>
      create("div", {
        class: "gate-edge",
        "data-edge": name,
        role: "slider",
        tabindex: 0,
        "aria-label": `Gate ${name}`,
      });
    this.body = create("div", { class: "gate" }, edge("start"), edge("stop"));
    this.area = create("div", { class: "gate-area" }, this.body);
    plot.element.append(this.area);
    plot.addEventListener("drawn", () => this.#follow());
    this.body.addEventListener("pointerdown", (event) => this.#drag(event));
    this.body.addEventListener("keydown", (event) => {
      if (!(event.key in KEY_STEPS)) return;
      event.preventDefault();
      this.#move(this.#span, event.target.dataset.edge, KEY_STEPS[event.key] * (event.shiftKey ? 10 : 1));
      emit(plot.element, "chart:gate", this.#span);
    });
  }

  /** Take the spec's gate only when it changes, so that redrawing does not undo a drag. */
  #follow() {
    const gate = this.#plot.spec.gate ?? null;
    if (JSON.stringify(gate) !== this.#given && !this.#isDragged)
      [this.#span, this.#given] = [gate, JSON.stringify(gate)];
    this.area.hidden = !this.#span;
    if (!this.#span) return;
    const [inner, outer] = [this.#plot.area, this.#plot.element.getBoundingClientRect()];
    const box = {
      left: inner.left - outer.left,
      top: inner.top - outer.top,
      width: inner.width,
      height: inner.height,
    };
    for (const [side, pixels] of Object.entries(box)) this.area.style[side] = `${pixels}px`;
    this.#place();
  }

  #place() {
    const [start, stop] = [this.#span.start, this.#span.stop].map(
      (value) => 100 * this.#plot.fractionAt("x", value),
    );
    Object.assign(this.body.style, { left: `${start}%`, width: `${stop - start}%` });
    for (const edge of this.body.children) {
      const value = this.#span[edge.dataset.edge];
      edge.ariaValueNow = value;
      edge.ariaValueText = edge.title = formatQuantity(value, this.#plot.axes.x.bareUnit, 4);
    }
  }

  #move(from, edge, shift) {
    const [start, stop] = [from.start, from.stop].map((value) => this.#plot.fractionAt("x", value));
    const [least, most] = {
      start: [-start, stop - start - NARROWEST],
      stop: [start - stop + NARROWEST, 1 - stop],
    }[edge] ?? [-start, 1 - stop];
    const allowed = Math.min(Math.max(shift, Math.min(least, 0)), Math.max(most, 0));
    this.#span = {
      start: edge === "stop" ? from.start : this.#plot.valueAt("x", start + allowed),
      stop: edge === "start" ? from.stop : this.#plot.valueAt("x", stop + allowed),
    };
    this.#place();
  }

  #drag(press) {
    if (press.button !== 0) return;
    const [from, { edge }, { width }] = [this.#span, press.target.dataset, this.#plot.area];
    const dragging = new AbortController();
    const { signal } = dragging;
    const move = ({ clientX }) => {
      this.#move(from, edge, (clientX - press.clientX) / width);
      emit(this.#plot.element, "chart:gating", this.#span);
    };
    const finish = () => {
      dragging.abort();
      this.#isDragged = false;
      if (this.#span !== from) emit(this.#plot.element, "chart:gate", this.#span);
    };
    this.#isDragged = true;
    this.body.setPointerCapture(press.pointerId);
    this.body.addEventListener("pointermove", move, { signal });
    this.body.addEventListener("lostpointercapture", finish, { signal });
  }
}
