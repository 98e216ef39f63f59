// Numbers as engineers read and type them. It follows measurements/units.py and measurements/uncertainty.

const PREFIXES = ["f", "p", "n", "µ", "m", "", "k", "M", "G", "T"];
const TYPED = {
  f: -15,
  p: -12,
  n: -9,
  µ: -6,
  μ: -6,
  u: -6,
  m: -3,
  c: -2,
  "": 0,
  k: 3,
  K: 3,
  M: 6,
  G: 9,
  g: 9,
  T: 12,
  t: 12,
};
const PREFIXED_UNITS = new Set(["Hz", "s", "m", "V", "A", "W", "F", "H", "Ω"]);
export const MISSING = "—";

export const withUnit = (text, unit) => (unit === "" || unit === "°" ? text + unit : `${text} ${unit}`);
const typeset = (text) => text.replaceAll("-", "−");
const decade = (value) => Number(Math.abs(value).toExponential(11).split("e")[1]);

/** The prefix that suits numbers as large as `size`: {factor: 1e9, unit: "GHz"}. */
export function prefixFor(size, unit) {
  if (!PREFIXED_UNITS.has(unit) || !size || !Number.isFinite(size)) return { factor: 1, unit };
  const step = Math.min(Math.max(Math.floor(decade(size) / 3), -5), 4);
  return { factor: Number(`1e${3 * step}`), unit: PREFIXES[step + 5] + unit };
}

export function fixed(value, decimals) {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? MISSING : `${value < 0 ? "−" : ""}∞`;
  const text = value.toFixed(Math.min(Math.max(decimals, 0), 20));
  return typeset(Number(text) === 0 ? text.replace("-", "") : text);
}

/** 2.4e9 as "2.4 GHz". With `pad`, trailing zeros stay, so that a changing reading keeps its width. */
export function formatQuantity(value, unit = "", digits = 6, pad = false) {
  if (!Number.isFinite(value)) return fixed(value, 0);
  const rounded = Number(value.toPrecision(digits));
  const prefix = prefixFor(rounded, unit);
  const text = (rounded / prefix.factor).toPrecision(digits);
  return withUnit(typeset(pad ? text : String(Number(text))), prefix.unit);
}

/** The number that "2.4G", "2400 MHz", "2,4 GHz" or "2.4e9" means, or NaN. */
export function parseQuantity(text, unit = "") {
  const match = /^([+-]?(?:\d+[.,]?\d*|[.,]\d+))(?:[eE]([+-]?\d{1,3}))?\s*(\S*)$/.exec(
    text.replaceAll("−", "-").trim(),
  );
  if (!match || /^[+-]?[1-9]\d{0,2},\d{3}$/.test(match[1])) return NaN; // "2,400" could be either.
  const [, digits, exponent, suffix] = match;
  const prefix =
    unit && suffix.toLowerCase().endsWith(unit.toLowerCase()) ? suffix.slice(0, -unit.length) : suffix;
  // Nobody sweeps in millihertz.
  const power = prefix === "m" && unit === "Hz" ? 6 : TYPED[prefix];
  return Number(`${digits.replace(",", ".")}e${Number(exponent ?? 0) + power}`);
}

/** "−20.13 ± 0.35": two digits of the uncertainty, and the value to the same place. */
export function formatUncertain(value, expanded) {
  if (!(expanded > 0 && expanded < Infinity)) return `${formatQuantity(value)} ± ${fixed(expanded, 0)}`;
  const place = decade(Number(expanded.toPrecision(2))) - 1;
  return [value, expanded]
    .map((number) => fixed(Math.round(number / 10 ** place) * 10 ** place, -place))
    .join(" ± ");
}

/** value ± U, or both reaches where they differ by more than a fifth. */
export function formatInterval(value, low, high) {
  const [near, far] = [value - low, high - value].sort((a, b) => a - b);
  if (far <= 1.2 * near || near <= 1e-12 * Math.abs(value)) return formatUncertain(value, Math.max(far, 0));
  const decimals = 1 - decade(near);
  return `${fixed(value, decimals)} +${fixed(high - value, decimals)}/−${fixed(value - low, decimals)}`;
}

export function formatDuration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}
