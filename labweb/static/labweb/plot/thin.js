// Fewer points to draw, with the same picture: every pixel column keeps its lowest and its highest.

/**
 * Calls visit(first, last) for each run of points that share a column and are all present or all missing.
 * `columnOf` puts everything left or right of the view into one column each.
 */
function eachRun(x, isPresent, columnOf, visit) {
  let first = 0;
  let column = columnOf(x[0]);
  for (let index = 1; index <= x.length; index++) {
    const next = index < x.length ? columnOf(x[index]) : null;
    if (next === column && isPresent(index) === isPresent(first)) continue;
    visit(first, index - 1);
    first = index;
    column = next;
  }
}

export function columns([start, stop], count, isLog) {
  const along = isLog ? Math.log10 : (value) => value;
  const origin = along(start);
  const density = count / (along(stop) - origin || 1);
  return (value) => Math.min(Math.max(Math.floor((along(value) - origin) * density), -1), count);
}

export function thinLine(x, y, columnOf) {
  const kept = [];
  const isPresent = (index) => Number.isFinite(y[index]);
  const isIsolated = (index, step) =>
    !isPresent(index + step) || Math.abs(columnOf(x[index + step]) - columnOf(x[index])) > 1;
  const lastColumn = columnOf(Infinity);
  eachRun(x, isPresent, columnOf, (first, last) => {
    let [low, high] = [first, first];
    for (let index = first + 1; index <= last; index++) {
      if (y[index] < y[low]) low = index;
      if (y[index] > y[high]) high = index;
    }
    // A run's own ends matter only where the line leaves for somewhere far: a gap, or out of the view.
    const column = columnOf(x[first]);
    const isOutside = column < 0 || column === lastColumn;
    const keep = (index) => kept.at(-1) !== index && kept.push(index);
    if (isOutside || isIsolated(first, -1)) keep(first);
    keep(Math.min(low, high));
    keep(Math.max(low, high));
    if (isOutside || isIsolated(last, 1)) keep(last);
  });
  return { x: kept.map((index) => x[index]), y: kept.map((index) => y[index]) };
}

/** The outline of a band, never narrower than the band. A low edge that is not finite reaches down to `floor`. */
export function bandOutline(x, low, high, columnOf, floor) {
  const outline = { x: [], y: [] };
  let edge = [];
  function close() {
    for (const [at, , top] of edge) (outline.x.push(at), outline.y.push(top));
    for (const [at, bottom] of edge.reverse()) (outline.x.push(at), outline.y.push(bottom));
    if (edge.length) (outline.x.push(null), outline.y.push(null));
    edge = [];
  }
  const isPresent = (index) => Number.isFinite(high[index]);
  const bottomAt = (index) => (Number.isFinite(low[index]) ? low[index] : Math.min(floor, high[index]));
  const lastColumn = columnOf(Infinity);
  eachRun(x, isPresent, columnOf, (first, last) => {
    if (!isPresent(first)) return close();
    const column = columnOf(x[first]);
    if (column < 0 || column === lastColumn) {
      for (const index of [first, last]) edge.push([x[index], bottomAt(index), high[index]]);
      return;
    }
    let [bottom, top] = [Infinity, -Infinity];
    for (let index = first; index <= last; index++) {
      bottom = Math.min(bottom, bottomAt(index));
      top = Math.max(top, high[index]);
    }
    edge.push([x[(first + last) >> 1], bottom, top]);
  });
  close();
  return outline;
}

/** [lowest, highest] of the finite numbers in several lists, or null if there are none. */
export function extent(lists) {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (let index = 0; index < (list?.length ?? 0); index++) {
      const value = list[index];
      if (!Number.isFinite(value)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : null;
}
