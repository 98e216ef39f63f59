// One plot on the page: draws specs, follows its size and the theme, and remembers the reader's zoom.
import { create } from "../dom.js";
import { buildFigure } from "./figure.js";
import { CONFIG, loadPlotly } from "./plotly.js";
import { Sketch, divide } from "./sketch.js";

const CLICK_SLACK_PX = 8; // Any further is a drag to Plotly.
const DOUBLE_TAP = { px: 30, ms: 400 };
const HOVER_RENEWAL_MS = 250;
const EXPORT_SIZE = { width: 1100, height: 640 };

const distance = (one, other) => Math.max(Math.abs(one.x - other.x), Math.abs(one.y - other.y));

/**
 * A spec marked `live` is one of a stream: give it ranges that hold still, and it is drawn far faster.
 * Events: "zoom"; "pick" {x, y}, on a click; "reset", on a second click that makes it a double one;
 * "point", on a click on a point; "drawn".
 */
export class Plot extends EventTarget {
  zoom = {}; // {x: [low, high], y: [low, high]}, in the spec's units; either may be missing
  spec = null;
  axes = null;
  #canvas = create("div", { class: "chart-canvas" });
  #size = null;
  #pressed = null;
  #released = null;
  #clickCount = 0; // The browser's, for the mouse's latest press.
  #firstClick = null;
  #isBehind = false;
  #sketch = null;
  #still = null; // What Plotly last drew of a live spec.
  #renewal = null;

  constructor(element) {
    super();
    this.element = element;
    element.prepend(this.#canvas);
    const alive = new AbortController();
    const { signal } = alive;
    const observer = new ResizeObserver(([{ contentRect }]) => {
      if (element.isConnected) return this.#resize(contentRect);
      observer.disconnect();
      alive.abort();
      clearTimeout(this.#renewal);
      this.#sketch?.close();
      window.Plotly?.purge(this.#canvas);
    });
    observer.observe(element);
    document.addEventListener("theme:changed", () => this.draw(), { signal });
    this.#canvas.addEventListener(
      "pointerdown",
      (event) => (this.#pressed = event.button === 0 ? event : null),
    );
    this.#canvas.addEventListener("mousedown", ({ detail }) => (this.#clickCount = detail), { capture: true });
    this.#canvas.addEventListener("pointerenter", () => this.#still && this.spec?.hover !== false && this.#renew());
    // Plotly covers the page during a press, so the release does not come to the canvas.
    for (const type of ["pointerup", "pointercancel"])
      addEventListener(type, (event) => this.#release(event), { signal });
    // A menu or a dialog can swallow the release, which would leave a live plot frozen.
    addEventListener("pointermove", (event) => event.buttons || this.#release(event), { signal });
  }

  async draw(spec = this.spec) {
    this.spec = spec;
    if (!spec) return;
    const Plotly = await loadPlotly();
    if (spec !== this.spec) return;
    // Drawing under a drag would throw the drag away.
    this.#isBehind = Boolean(this.#pressed);
    if (!this.#size?.width)
      this.#size = { width: this.element.clientWidth, height: this.element.clientHeight };
    if (this.#isBehind || !this.#size.width || !this.#size.height) return;
    const { data, layout, axes } = buildFigure(spec, { ...this.#size, zoom: this.zoom });
    // Plotly must not put back an old zoom of its own, which may be in another unit.
    layout.xaxis.uirevision = layout.yaxis.uirevision = false;
    const isFirst = !this.axes;
    this.axes = axes;
    const still = spec.live ? divide(data, layout) : null;
    if (still && still === this.#still) {
      this.#sketch.update(data);
      if (layout.hovermode && this.#canvas.matches(":hover"))
        this.#renewal ??= setTimeout(() => this.#renew(), HOVER_RENEWAL_MS);
    } else {
      this.#still = still;
      const drawing = Plotly.react(this.#canvas, data, layout, CONFIG);
      if (isFirst) this.#listen();
      if (still) this.#sketch ??= new Sketch(this.#canvas);
      await drawing;
    }
    this.#emit("drawn");
  }

  /** The plotting area in client pixels. */
  get area() {
    return this.#canvas.querySelector(".nsewdrag")?.getBoundingClientRect();
  }

  /** The value at a fraction of the way along axis "x" or "y". */
  valueAt(name, fraction) {
    const [low, high] = this.#canvas.layout[`${name}axis`].range;
    return this.axes[name].fromRange(low + fraction * (high - low));
  }

  fractionAt(name, value) {
    const [low, high] = this.#canvas.layout[`${name}axis`].range;
    return (this.axes[name].toRange(value) - low) / (high - low);
  }

  async savePng(filename, title = this.spec.title) {
    const { data, layout } = buildFigure(
      { ...this.spec, title },
      { ...EXPORT_SIZE, zoom: this.zoom, isExport: true },
    );
    const url = await (
      await loadPlotly()
    ).toImage({ data, layout, config: CONFIG }, { format: "png", scale: 2, ...EXPORT_SIZE });
    create("a", { href: url, download: `${filename}.png` }).click();
  }

  /** Hover labels read the data that Plotly last drew, so under the pointer it keeps up with the sketch. */
  #renew() {
    clearTimeout(this.#renewal);
    this.#renewal = this.#still = null;
    this.draw();
  }

  #resize(box) {
    const size = { width: Math.round(box.width), height: Math.round(box.height) };
    if (size.width === this.#size?.width && size.height === this.#size?.height) return;
    this.#size = size;
    this.draw();
  }

  #listen() {
    this.#canvas.on("plotly_click", ({ points }) => this.#emit("point", points[0]));
    this.#canvas.on("plotly_relayout", (change) => {
      const moved = ["x", "y"].filter((name) =>
        Object.keys(change).some((key) => key.startsWith(`${name}axis.range`)),
      );
      for (const name of moved) {
        this.zoom[name] = this.#canvas.layout[`${name}axis`].range.map((end) =>
          this.axes[name].fromRange(end),
        );
      }
      if (!moved.length) return;
      this.#still = null;
      this.#emit("zoom");
    });
  }

  #release(event) {
    const pressed = this.#pressed;
    if (!pressed || pressed === this.#released) return;
    this.#released = pressed;
    // After Plotly has finished with the same release.
    setTimeout(() => {
      if (this.#pressed === pressed) this.#pressed = null;
      if (this.#isBehind) this.draw();
    });
    const first = this.#firstClick;
    this.#firstClick = null;
    const isClick = event.type === "pointerup" && distance(event, pressed) < CLICK_SLACK_PX;
    if (!isClick || !pressed.target.classList.contains("nsewdrag")) return;
    if (first && this.#isDouble(first, pressed)) return this.#emit("reset");
    this.#firstClick = event;
    const { left, bottom, width, height } = this.area;
    this.#emit("pick", {
      x: this.valueAt("x", (event.x - left) / width),
      y: this.valueAt("y", (bottom - event.y) / height),
    });
  }

  /** Plotly's own count will not do: it takes a drag for a click, and its clock runs on through a slow redraw. */
  #isDouble(first, second) {
    if (distance(first, second) > DOUBLE_TAP.px) return false;
    if (second.pointerType === "mouse") return this.#clickCount > 1;
    return second.timeStamp - first.timeStamp < DOUBLE_TAP.ms;
  }

  #emit(type, detail) {
    this.dispatchEvent(new CustomEvent(type, { detail }));
  }
}
