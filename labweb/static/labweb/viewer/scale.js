// A y scale that holds still under noise: it grows at once, and shrinks only when it has long been far too large.

const DIVISIONS = 8;
const LEAST_FILLED = 0.4;
const PATIENCE_MS = 2500;
const LASTING_DIPS = 4; // drawings in a row

function roundRange([low, high], { finest = 0, within = [-Infinity, Infinity] }) {
  const span = Math.max(high - low, finest) || Math.abs(high) || 1;
  const margin = (1.06 * span - (high - low)) / 2;
  const power = 10 ** Math.floor(Math.log10(span / DIVISIONS));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= span / DIVISIONS / 1.5);
  // In half steps, so that a trace at 0 dB does not get a whole empty division above it.
  const ends = [Math.floor(((low - margin) / step) * 2), Math.ceil(((high + margin) / step) * 2)].map(
    (halves) => (halves * step) / 2,
  );
  return [Math.max(ends[0], within[0]), Math.min(ends[1], within[1])];
}

export class SteadyScale {
  #range = null;
  #subject = null;
  #looseSince = null;
  #dips = 0;

  reset() {
    this.#range = null;
  }

  /** The range for data that spans `extent`. A new `subject` starts afresh. */
  fit(extent, view, subject, now = performance.now()) {
    if (subject !== this.#subject) [this.#range, this.#subject] = [null, subject];
    if (!extent) return this.#range ?? [0, 1];
    const snug = roundRange(extent, view);
    const held = this.#range ?? snug;
    const isLoose = snug[1] - snug[0] < LEAST_FILLED * (held[1] - held[0]);
    this.#looseSince = isLoose ? (this.#looseSince ?? now) : null;
    this.#dips = extent[0] < held[0] ? this.#dips + 1 : 0;
    const growsDown = this.#dips >= (held[0] <= view.noiseBelow ? LASTING_DIPS : 1);
    if (isLoose && now - this.#looseSince > PATIENCE_MS) this.#range = snug;
    else this.#range = [growsDown ? snug[0] : held[0], extent[1] > held[1] ? snug[1] : held[1]];
    return this.#range;
  }
}
