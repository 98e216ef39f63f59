// An axis of a spec as Plotly needs it. Specs hold bare units, such as Hz; the plot shows them with a prefix.
import { prefixFor, withUnit } from "../format.js";
import { themed } from "./colours.js";
import { plain } from "./plotly.js";

export class Axis {
  /** `extent` is that of the data, and `zoom` the reader's own range, if any. */
  constructor(
    { title = "", unit = "", scale = "linear", range = null, step = null } = {},
    extent = null,
    zoom = null,
  ) {
    Object.assign(this, {
      title,
      scale,
      step,
      range: zoom ?? range,
      isZoomed: Boolean(zoom),
      bareUnit: unit,
    });
    this.isNumeric = scale === "linear" || scale === "log";
    const size = Math.max(...(this.range ?? extent ?? [0]).map(Math.abs));
    Object.assign(this, scale === "linear" ? prefixFor(size, unit) : { factor: 1, unit });
  }

  place(value) {
    if (value === null || value === undefined) return null;
    if (this.scale === "category") return plain(value);
    if (!this.isNumeric) return value;
    return Number.isFinite(value) ? value / this.factor : null;
  }

  placeAll(values) {
    if (!this.isNumeric) return Array.from(values, (value) => this.place(value));
    const placed = new Float64Array(values.length);
    for (let index = 0; index < placed.length; index++)
      placed[index] = Number.isFinite(values[index]) ? values[index] / this.factor : NaN;
    return placed;
  }

  /** One end of a Plotly range, back in the spec's unit. */
  fromRange(end) {
    if (this.scale === "log") return 10 ** end;
    return this.scale === "linear" ? end * this.factor : end;
  }

  toRange(value) {
    if (this.scale === "log") return Math.log10(value);
    return this.scale === "linear" ? value / this.factor : value;
  }

  hover(letter) {
    if (!this.isNumeric) return `%{${letter}}`;
    const unit = plain(this.unit).replaceAll("%", "&#37;");
    return this.scale === "log" && this.unit === "Hz"
      ? `%{${letter}:.6~s}Hz`
      : withUnit(`%{${letter}:.6~g}`, unit);
  }

  layout() {
    const text = this.title && this.unit ? `${this.title} (${this.unit})` : this.title || this.unit;
    return {
      type: this.scale,
      title: { text: plain(text), standoff: 8, font: { size: 12 } },
      ...(this.range
        ? { range: this.range.map((end) => this.toRange(end)), autorange: false }
        : { autorange: true }),
      ...(this.step && !this.isZoomed ? { tick0: 0, dtick: this.step / this.factor } : {}),
      exponentformat: this.scale === "log" && this.unit === "Hz" ? "SI" : "power",
      minexponent: this.scale === "log" ? 2 : 4,
      minorloglabels: "complete", // A bare 2 or 5 between two decades reads as that number.
      showgrid: this.scale !== "category",
      gridcolor: themed("--grid"),
      zerolinecolor: themed("--line-strong"),
      ticklabelstandoff: 5,
    };
  }
}
