// What a marker says, in words.
import { MISSING, fixed, formatInterval, formatQuantity, formatUncertain, withUnit } from "../format.js";
import { impedance, wrap } from "./maths.js";
import { impedanceUncertainty } from "./uncertainty.js";
import { VIEWS, curve, unitOf } from "./views.js";

function plainValue(view, unit, value) {
  if (Number.isNaN(value)) return MISSING;
  return view.decimals ? withUnit(fixed(value, view.decimals), unit) : formatQuantity(value, unit, 5, true);
}

function curveReading(name, frame, trace, index, settings) {
  const [view, unit] = [VIEWS[name], unitOf(VIEWS[name], frame.header)];
  const { y, low, high } = curve(name, frame, trace, settings);
  if (!low || Number.isNaN(y[index])) return plainValue(view, unit, y[index]);
  const [value, bottom, top] = [y[index], low[index], high[index]];
  const covered = (text) => `${withUnit(text, unit)} (k = ${settings.k})`;
  if (Number.isNaN(bottom) || Number.isNaN(top))
    return `${plainValue(view, unit, value)}, uncertainty unknown`;
  if (unit === "°" && top - bottom > 359.999) return "phase unknown";
  if (bottom === -Infinity) return covered(`< ${fixed(top, 1)}`);
  if (top === Infinity) return bottom === Infinity ? "∞" : covered(`> ${formatQuantity(bottom, "", 3)}`);
  if (bottom === view.within?.[0])
    return covered(`< ${formatQuantity(bottom + Number((top - bottom).toPrecision(2)), "", 10)}`);
  return covered(formatInterval(value, bottom, top));
}

function complexText(real, imaginary, write) {
  return `${write(real, 0)} ${imaginary < 0 ? "−" : "+"} j${write(Math.abs(imaginary), 1)}`;
}

function uncertainComplex(parts, expanded, unit, k) {
  const text = complexText(...parts, (value, part) => `(${formatUncertain(value, expanded[part])})`);
  return `${withUnit(text, unit)} (k = ${k})`;
}

/** In ohms, or normalised where the data does not say its reference impedance. */
function impedanceReading(frame, trace, index, { k }) {
  const [z0, unit, label] = trace.z0 ? [trace.z0, "Ω", ""] : [1, "", "z = "];
  const parts = impedance(trace.re[index], trace.im[index]).map((part) => part * z0);
  if (!parts.every(Number.isFinite)) return trace.re[index] === 1 ? "open circuit" : MISSING;
  if (!(k && trace.uRe))
    return (
      label +
      withUnit(
        complexText(...parts, (value) => fixed(value, trace.z0 ? 2 : 4)),
        unit,
      )
    );
  const spread = impedanceUncertainty(trace, index);
  return spread
    ? label +
        uncertainComplex(
          parts,
          spread.map((u) => k * u * z0),
          unit,
          k,
        )
    : "Z unknown so near an open";
}

function polarReading(frame, { re, im, uRe, uIm }, index, { k }) {
  const parts = [re[index], im[index]];
  return k && uRe
    ? uncertainComplex(parts, [k * uRe[index], k * uIm[index]], "", k)
    : complexText(...parts, (value) => fixed(value, 5));
}

export function reading(name, frame, trace, index, settings) {
  const { grid, label = "" } = VIEWS[name];
  if (grid) return (grid === "smith" ? impedanceReading : polarReading)(frame, trace, index, settings);
  return label + curveReading(name, frame, trace, index, settings);
}

/** The change from the reference marker. It has no ± U: a frame does not say how two frequencies correlate. */
export function deltaReading(name, frame, trace, index, referenceIndex, settings) {
  const view = VIEWS[name];
  if (view.grid) return null;
  const { y } = curve(name, frame, trace, settings);
  const change = y[index] - y[referenceIndex];
  return `Δ ${plainValue(view, unitOf(view, frame.header), view.wraps ? wrap(change) : change)}`;
}
