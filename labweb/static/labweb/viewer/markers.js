// The markers of one viewer. Each keeps the x that was asked for, and reads the measured point nearest to it.
import { extent } from "../plot/thin.js";
import { nearestIndex } from "./maths.js";

const MOST = 9;

export class Markers {
  list = []; // [{number, x, parameter}]
  activeNumber = null;
  reference = null; // The number of the marker that the others are read against.

  get active() {
    return this.list.find((marker) => marker.number === this.activeNumber);
  }

  get isFull() {
    return this.list.length >= MOST;
  }

  /** When all are in use, the active one moves instead. */
  add(x, parameter) {
    if (this.isFull) return this.place(x, parameter);
    let number = 1;
    while (this.list.some((marker) => marker.number === number)) number++;
    this.list = [...this.list, { number, x, parameter }].sort((a, b) => a.number - b.number);
    this.activeNumber = number;
  }

  place(x, parameter) {
    if (this.active) Object.assign(this.active, { x, parameter });
    else this.add(x, parameter);
  }

  select(number) {
    if (this.list.some((marker) => marker.number === number)) this.activeNumber = number;
  }

  remove(number) {
    this.list = this.list.filter((marker) => marker.number !== number);
    if (this.reference === number) this.reference = null;
    if (!this.active) this.activeNumber = this.list.at(-1)?.number ?? null;
  }

  /** With each marker's point on `axis`. Outside the sweep its index is null: the edge's value would be a wrong one. */
  located(axis, shownLabels) {
    return this.list.map(({ number, x, parameter }) => {
      const index = indexAt(axis, x);
      const followed = shownLabels.includes(parameter) ? parameter : shownLabels[0];
      return {
        number,
        x: index === null ? x : axis[index],
        index,
        parameter: followed,
        active: number === this.activeNumber,
      };
    });
  }

  restore(list, activeNumber, reference) {
    const valid = list.filter((marker) => Number.isFinite(marker?.x)).slice(0, MOST);
    this.list = valid.map(({ number, x, parameter }, index) => ({
      number: number ?? index + 1,
      x,
      parameter,
    }));
    this.activeNumber = this.list[0]?.number ?? null;
    this.select(activeNumber);
    this.reference = this.list.some((marker) => marker.number === reference) ? reference : null;
  }
}

export function indexAt(axis, x) {
  const [low, high] = extent([axis]) ?? [];
  const slack = 1e-9 * Math.max(Math.abs(low), Math.abs(high)); // A typed end of the sweep is rounded.
  return x >= low - slack && x <= high + slack
    ? nearestIndex(axis.length, (index) => Math.abs(axis[index] - x))
    : null;
}
