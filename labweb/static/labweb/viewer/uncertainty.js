// Regions that hold the true value, by the same rules as measurements/uncertainty/bands.py.

/** The chance that ± k·u holds a real quantity. */
export const PROBABILITY = { 1: 0.6826894921, 2: 0.9544997361, 3: 0.9973002039 };

/** The squared size of the ellipse that is as probable as ± k·u. */
const regionSquared = (k) => -2 * Math.log(1 - PROBABILITY[k]);

/** The variances along and across the value's own direction, and their covariance. */
function turned({ re, im, uRe, uIm, r }, index) {
  const size = Math.sqrt(re[index] ** 2 + im[index] ** 2);
  const cos = size ? re[index] / size : 1;
  const sin = size ? im[index] / size : 0;
  const varRe = uRe[index] ** 2;
  const varIm = uIm[index] ** 2;
  const cov = r[index] * uRe[index] * uIm[index];
  return {
    size,
    along: Math.max(cos * cos * varRe + sin * sin * varIm + 2 * cos * sin * cov, 0),
    across: Math.max(sin * sin * varRe + cos * cos * varIm - 2 * cos * sin * cov, 0),
    skew: cos * sin * (varIm - varRe) + (cos * cos - sin * sin) * cov,
  };
}

function holdsZero({ size, along, across, skew }, region) {
  if (size * size > region * along) return false;
  return size * size * across <= region * Math.max(along * across - skew * skew, 0);
}

function band(trace, endsAt) {
  const [low, high] = [new Float64Array(trace.re.length), new Float64Array(trace.re.length)];
  for (let index = 0; index < low.length; index++) [low[index], high[index]] = endsAt(turned(trace, index));
  return { low, high };
}

/** Linear. Where zero is within the uncertainty, `low` is 0. */
export function magnitudeBand(trace, k) {
  const region = regionSquared(k);
  return band(trace, (point) => {
    const { size, along, across } = point;
    const reach = k * Math.sqrt(along);
    const high = Math.max(size + reach, Math.sqrt(size * size + k * k * across));
    return [holdsZero(point, region) ? 0 : Math.max(size - reach, 0), high];
  });
}

/** Degrees below and above the phase, out to the tangents from zero; ± 180 where the phase is unknown. */
export function phaseReach(trace, k) {
  const region = regionSquared(k);
  return band(trace, (point) => {
    if (holdsZero(point, region)) return [-180, 180];
    const [along, across, skew] = [k * k * point.along, k * k * point.across, k * k * point.skew];
    const root = Math.sqrt(Math.max(skew * skew + across * (point.size ** 2 - along), 0));
    return [
      (-Math.atan2(across, root - skew) * 180) / Math.PI,
      (Math.atan2(across, root + skew) * 180) / Math.PI,
    ];
  });
}

/** The outline of the region round one point that is as probable as ± k·u. */
export function ellipse({ re, im, uRe, uIm, r }, index, k) {
  const size = Math.sqrt(regionSquared(k));
  const independent = Math.sqrt(Math.max(1 - r[index] ** 2, 0));
  const angles = Array.from({ length: 65 }, (_, step) => (step * Math.PI) / 32);
  return {
    x: angles.map((angle) => re[index] + size * uRe[index] * Math.cos(angle)),
    y: angles.map(
      (angle) => im[index] + size * uIm[index] * (r[index] * Math.cos(angle) + independent * Math.sin(angle)),
    ),
  };
}

/** The standard uncertainties of the normalised resistance and reactance, or null too near Γ = 1 to be linear. */
export function impedanceUncertainty({ re, im, uRe, uIm, r }, index) {
  const [a, b] = [1 - re[index], -im[index]];
  const distance = a * a + b * b;
  const [varRe, varIm, cov] = [uRe[index] ** 2, uIm[index] ** 2, r[index] * uRe[index] * uIm[index]];
  if (distance < 100 * (varRe + varIm)) return null;
  const [p, q] = [(2 * (a * a - b * b)) / distance ** 2, (-4 * a * b) / distance ** 2]; // dz/dΓ = 2 / (1 − Γ)²
  const variances = [
    p * p * varRe + q * q * varIm - 2 * p * q * cov,
    q * q * varRe + p * p * varIm + 2 * p * q * cov,
  ];
  return variances.map((variance) => Math.sqrt(Math.max(variance, 0)));
}
