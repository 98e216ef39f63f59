// What an analyser's formats compute from complex values. Results are Float64Arrays, with NaN for "no value".

const DEGREES = 180 / Math.PI;

function mapPoints(length, valueAt) {
  const values = new Float64Array(length);
  for (let index = 0; index < length; index++) values[index] = valueAt(index);
  return values;
}

export const decibels = (size) => 20 * Math.log10(size);
export const wrap = (degrees) => degrees - 360 * Math.round(degrees / 360);
export const standingWaveRatio = (size) => (size >= 1 ? Infinity : (1 + size) / (1 - size));
export const magnitude = ({ re, im }) =>
  mapPoints(re.length, (k) => Math.sqrt(re[k] * re[k] + im[k] * im[k]));
export const phase = ({ re, im }) =>
  mapPoints(re.length, (k) => (re[k] || im[k] ? Math.atan2(im[k], re[k]) * DEGREES : NaN));

export function unwrap(degrees) {
  let previous = null;
  return degrees.map((angle) => {
    if (Number.isNaN(angle)) return NaN;
    previous = previous === null ? angle : previous + wrap(angle - previous);
    return previous;
  });
}

/** −dφ/dω across `steps` frequency steps centred on each point, and fewer at the ends. */
export function groupDelay(frequency, unwrapped, steps) {
  const last = frequency.length - 1;
  return mapPoints(frequency.length, (k) => {
    const [low, high] = [Math.max(k - steps / 2, 0), Math.min(k + steps / 2, last)];
    return -(unwrapped[high] - unwrapped[low]) / (360 * (frequency[high] - frequency[low]));
  });
}

/** [resistance, reactance], in units of the reference impedance. */
export function impedance(re, im) {
  const distance = (1 - re) ** 2 + im ** 2;
  return [(1 - re * re - im * im) / distance, (2 * im) / distance];
}

export function nearestIndex(length, distanceAt) {
  let [nearest, least] = [null, Infinity];
  for (let index = 0; index < length; index++) {
    const distance = distanceAt(index);
    if (distance < least) [nearest, least] = [index, distance];
  }
  return nearest;
}
