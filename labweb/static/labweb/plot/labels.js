// Where the labels of marked points go, so that none lies on another.

const LETTER_PX = 6.5;
const LINE_PX = 13;
const GAP_PX = 5;
// Plotly's names, in order of choice, with the direction from the point.
export const SIDES = { "top center": [0, -1], "middle left": [-1, 0], "middle right": [1, 0], "bottom center": [0, 1] };

const overlap = (one, other) =>
  Math.abs(one.x - other.x) < (one.width + other.width) / 2 && Math.abs(one.y - other.y) < LINE_PX;

/** A side for each mark, or null where there is no room. A pointer keeps its place. `pixelOf` gives {x, y}. */
export function labelSides(marks, pixelOf) {
  const [above] = Object.keys(SIDES);
  function box(mark, side) {
    const [{ x, y }, [across, down]] = [pixelOf(mark), SIDES[side]];
    const width = LETTER_PX * mark.label.length;
    const rise = (LINE_PX / 2 + GAP_PX) * (mark.pointer ? 1.6 : 1);
    return { x: x + across * (width / 2 + GAP_PX), y: y + down * rise, width };
  }
  const taken = marks.filter(({ pointer }) => pointer).map((mark) => box(mark, above));
  return marks.map((mark) => {
    if (mark.pointer || !mark.label) return above;
    const side = Object.keys(SIDES).find((one) => !taken.some((other) => overlap(box(mark, one), other)));
    if (side) taken.push(box(mark, side));
    return side ?? null;
  });
}
