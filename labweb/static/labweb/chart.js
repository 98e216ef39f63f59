// Draws the specs of labweb/charts.py: from the {% chart %} tag, or from code with drawChart.
import { create, smallButton } from "./dom.js";
import { fetchData } from "./failures.js";
import { Gate } from "./plot/gate.js";
import { Plot } from "./plot/plot.js";

const charts = new WeakMap();
const zooms = new Map(); // By id and axes, so that a chart that htmx replaces keeps its zoom.

/** Draw or redraw a spec in an element that has a height. Typed arrays are welcome. */
export function drawChart(element, spec) {
  if (!charts.has(element)) charts.set(element, new Chart(element));
  return charts.get(element).draw(spec);
}

export async function mount(element) {
  const { url, spec } = element.dataset;
  try {
    if (url || spec) await drawChart(element, url ? await (await fetchData(url)).json() : JSON.parse(spec));
  } catch (error) {
    element.append(create("p", { class: "chart-message", role: "alert" }, error.message));
  }
}

class Chart {
  #plot;
  #key = null;
  #gate = null;
  #reset = smallButton("Reset zoom", () => this.#zoomTo({}));

  constructor(element) {
    element.classList.add("chart");
    const plot = (this.#plot = new Plot(element));
    const save = smallButton("PNG", () => plot.savePng(plot.spec.title || element.id || "chart"), "on-hover");
    element.append(create("div", { class: "chart-tools" }, save, this.#reset));
    plot.addEventListener("zoom", () => this.#zoomTo(plot.zoom));
    plot.addEventListener("reset", () => this.#zoomTo({}));
    plot.addEventListener("point", ({ detail }) => this.#follow(detail));
  }

  draw(spec) {
    const { element } = this.#plot;
    const key = JSON.stringify([
      element.id,
      spec.grid,
      ...[spec.x, spec.y].map((axis) => [axis?.title, axis?.unit, axis?.scale]),
    ]);
    if (key !== this.#key) this.#plot.zoom = zooms.get(key) ?? {};
    this.#key = key;
    this.#reset.hidden = !(this.#plot.zoom.x || this.#plot.zoom.y);
    if (spec.gate) this.#gate ??= new Gate(this.#plot);
    element.role = "figure";
    element.ariaLabel =
      spec.title || [spec.y?.title, spec.x?.title].filter(Boolean).join(" against ") || "Chart";
    return this.#plot.draw(spec);
  }

  #zoomTo(zoom) {
    this.#plot.zoom = zoom;
    if (this.#plot.element.id) zooms.set(this.#key, zoom);
    this.draw(this.#plot.spec);
  }

  #follow({ customdata: link }) {
    if (link && new URL(link, location.href).origin === location.origin) location.assign(link);
  }
}
