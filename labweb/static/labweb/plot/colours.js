// One colour for each parameter everywhere. The colours themselves are in css/theme.css.

const PALETTE_SIZE = 16;
const NAMED = new Set(["ok", "warn", "bad", "info", "muted", "simulated", "accent", "ink"]);
const MODE_OFFSETS = { dc: 4, cd: 8, cc: 12, ds: 4, sd: 4, cs: 8, sc: 8 };
const IN_TURN = [1, 0, 3, 2, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/** S11, S21, S12 and S22 are 0 to 3, and each further port adds its own, so that no colour depends on the port count. */
function parameterPlace(name) {
  if (name === "Γ") return 0;
  const match = /^S([dcs]{2})?(?:(\d)(\d)|(\d+),(\d+))$/.exec(name);
  if (!match) return null;
  const [row, column] = match.slice(2).filter(Boolean).map(Number);
  const place = (Math.max(row, column) - 1) ** 2 + (row >= column ? 2 * column - 2 : 2 * row - 1);
  return (place + (MODE_OFFSETS[match[1]] ?? 0)) % PALETTE_SIZE;
}

/** The CSS variable of a parameter, a tone or a place in the palette. */
export function colourVariable(colour) {
  if (NAMED.has(colour)) return `--${colour}`;
  const place = Number.isInteger(colour) ? colour : parameterPlace(colour);
  return place === null ? "--accent" : `--trace-${place % PALETTE_SIZE}`;
}

/** A colour for each item: its own, its parameter's, that of its namesake, or the next that is free. */
export function assignColours(items) {
  const wanted = items.map((item) => item.colour ?? parameterPlace(item.name));
  const taken = new Set(wanted.map(colourVariable));
  const free = IN_TURN.filter((place) => !taken.has(colourVariable(place)));
  const palette = free.length ? free : IN_TURN;
  const byName = new Map();
  return items.map(({ name }, index) => {
    if (wanted[index] !== null) return wanted[index];
    if (!byName.has(name)) byName.set(name, palette[byName.size % palette.length]);
    return byName.get(name);
  });
}

const values = new Map();
document.addEventListener("theme:changed", () => values.clear());

export function themed(variable) {
  if (!values.has(variable))
    values.set(variable, getComputedStyle(document.documentElement).getPropertyValue(variable).trim());
  return values.get(variable);
}

export function paint(colour, opacity = 1) {
  const hex = themed(colourVariable(colour));
  const [red, green, blue] = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  return `rgba(${red},${green},${blue},${opacity})`;
}
