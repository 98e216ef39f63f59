// The formats that a trace can be shown in. Adding one is one entry in VIEWS.
//
// title, axis, unit   its name in the menu, and its y axis
// suits(header)       whether this kind of data has it
// values(trace, axis, settings), band(trace, k, values) -> {low, high}
// grid                "smith" or "plane", for those that draw the complex plane instead
// decimals            for readings with no uncertainty; otherwise five digits
// range, step         a fixed scale; or `finest`, the least that autoscaling spans, and `within`, its bounds
// noiseBelow          where a dip that does not last is taken for noise, and does not stretch the scale
import { decibels, groupDelay, magnitude, phase, standingWaveRatio, unwrap } from "./maths.js";
import { magnitudeBand, phaseReach } from "./uncertainty.js";

const isComplex = (header) => header.is_complex;
const hasPhase = (header) => header.has_phase;

function ofMagnitude(convert) {
  return {
    suits: isComplex,
    values: (trace) => magnitude(trace).map(convert),
    band(trace, k) {
      const { low, high } = magnitudeBand(trace, k);
      return { low: low.map(convert), high: high.map(convert) };
    },
  };
}

function phaseBand(trace, k, values) {
  const { low, high } = phaseReach(trace, k);
  return {
    low: low.map((reach, index) => values[index] + reach),
    high: high.map((reach, index) => values[index] + reach),
  };
}

const ANGLE = { axis: "Phase", unit: "°", decimals: 2, suits: hasPhase, band: phaseBand };
const REAL = {
  values: (trace) => Float64Array.from(trace.re),
  band: ({ uRe }, k, values) => ({
    low: values.map((value, index) => value - k * uRe[index]),
    high: values.map((value, index) => value + k * uRe[index]),
  }),
};

export const VIEWS = {
  logmag: {
    title: "Log magnitude",
    axis: "Magnitude",
    unit: "dB",
    decimals: 3,
    finest: 0.05,
    noiseBelow: -80,
    ...ofMagnitude(decibels),
  },
  smith: { title: "Smith chart", grid: "smith", suits: hasPhase, onlyReflections: true },
  phase: { title: "Phase", ...ANGLE, values: phase, range: [-195, 195], step: 45, wraps: true },
  unwrapped: { title: "Unwrapped phase", ...ANGLE, values: (trace) => unwrap(phase(trace)), finest: 1 },
  delay: {
    title: "Group delay",
    axis: "Group delay",
    unit: "s",
    finest: 1e-12,
    suits: (header) => header.has_phase && header.kind === "network",
    values: (trace, axis, { aperture }) => groupDelay(axis, unwrap(phase(trace)), aperture),
    // Deep in a stop band the delay is noise, and must not set the scale.
    scaled(trace, values) {
      const sizes = magnitude(trace);
      const largest = sizes.reduce((a, b) => (b > a ? b : a), 0);
      return values.filter((_, index) => sizes[index] > largest / 30);
    },
  },
  vswr: {
    title: "VSWR",
    axis: "VSWR",
    unit: "",
    label: "VSWR ",
    decimals: 3,
    finest: 0.02,
    within: [1, Infinity],
    onlyReflections: true,
    ...ofMagnitude(standingWaveRatio),
    // Up to 10, unless nothing is that well matched.
    scaled(trace, values) {
      const best = values.reduce((a, b) => (b < a ? b : a), Infinity);
      return values.map((ratio) => Math.min(ratio, Math.max(9.5, 4 * best)));
    },
  },
  linear: {
    title: "Linear magnitude",
    axis: "Magnitude",
    unit: "",
    finest: 1e-6,
    within: [0, Infinity],
    ...ofMagnitude((size) => size),
  },
  polar: { title: "Polar", grid: "plane", suits: hasPhase },
  power: {
    title: "Readings",
    axis: "Relative power",
    unit: "",
    suits: (header) => header.kind === "powers",
    ...REAL,
  },
  "power-db": {
    title: "Readings in dB",
    axis: "Relative power",
    unit: "dB",
    decimals: 3,
    finest: 0.05,
    suits: (header) => header.kind === "powers",
    values: (trace) => Float64Array.from(trace.re, (power) => 10 * Math.log10(power)),
  },
  waveform: { title: "Waveform", suits: (header) => header.kind === "waveform", ...REAL },
};

export const viewsFor = (header) => Object.keys(VIEWS).filter((name) => VIEWS[name].suits(header));
export const unitOf = (view, header) => view.unit ?? header.unit ?? "";
export const canShow = (view, trace) => !view.onlyReflections || trace.isReflection;

const computed = new WeakMap();

/** {y, low, high} of one trace in one view. The plot, the markers and the readout share one computation. */
export function curve(name, frame, trace, { k, aperture }) {
  if (!computed.has(trace)) computed.set(trace, new Map());
  const [curves, key, view] = [computed.get(trace), `${name} ${k} ${aperture}`, VIEWS[name]];
  if (!curves.has(key)) {
    const y = view.values(trace, frame.axis, { aperture });
    curves.set(key, { y, ...(k && trace.uRe && view.band?.(trace, k, y)) });
  }
  return curves.get(key);
}
