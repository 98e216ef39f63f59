// Reads the binary trace frames that workers/frames.py writes. The arrays are views: nothing is copied.

const MAGIC = 0x4c574601; // "LWF" and version 1

/**
 * {header, axis, traces}. A trace is {label, measured, re, im, uRe, uIm, r, isReflection, z0};
 * real data has no `im`, and data without uncertainty no `uRe`, `uIm` or `r`.
 */
export function decodeFrame(buffer) {
  const preamble = new DataView(buffer);
  if (buffer.byteLength < 8 || preamble.getUint32(0) !== MAGIC) {
    throw new Error("The server sent a trace that this page cannot read. Reload the page.");
  }
  let offset = 8;
  function take(Type, length) {
    const start = offset;
    offset += length * Type.BYTES_PER_ELEMENT;
    if (offset > buffer.byteLength) throw new Error("The trace arrived incomplete. Reload the page.");
    return new Type(buffer, start, length);
  }
  const header = JSON.parse(new TextDecoder().decode(take(Uint8Array, preamble.getUint32(4, true))));
  const [points, ports = 1] = header.shape;
  const next = () => take(Float32Array, points);
  const axis = take(Float64Array, points);
  const traces = header.parameters.map((label, index) => {
    const row = Math.floor(index / ports);
    return {
      label,
      measured: header.measured[index],
      re: next(),
      im: header.is_complex ? next() : null,
      isReflection: header.is_complex && row === index % ports,
      z0: header.z0?.[row] ?? null,
    };
  });
  if (header.has_uncertainty) {
    for (const trace of traces) Object.assign(trace, { uRe: next(), uIm: next(), r: next() });
  }
  return { header, axis, traces };
}
