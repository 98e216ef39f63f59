// The rulings of the Smith chart and the Γ plane. They are drawn on ordinary axes, which unlike
// Plotly's own Smith chart can be zoomed into an uncertainty ellipse, and show |Γ| above 1.
import { themed } from "./colours.js";

const RULED = [0.2, 0.5, 1, 2, 5];

export function circle(x, y, radius, from = 0, to = 2 * Math.PI, steps = 96) {
  const angles = Array.from({ length: steps + 1 }, (_, step) => from + ((to - from) * step) / steps);
  return {
    x: angles.map((angle) => x + radius * Math.cos(angle)),
    y: angles.map((angle) => y + radius * Math.sin(angle)),
  };
}

const joined = (curves) => ({
  x: curves.flatMap((curve) => [...curve.x, null]),
  y: curves.flatMap((curve) => [...curve.y, null]),
});

/** The arc of constant reactance, from Γ = 1 to the rim. */
function reactanceArc(reactance) {
  const start = (-Math.sign(reactance) * Math.PI) / 2;
  return circle(1, 1 / reactance, 1 / Math.abs(reactance), start, start - 2 * Math.atan(reactance), 32);
}

const REACTANCES = RULED.flatMap((value) => [value, -value]);
const RIM = circle(0, 0, 1, 0, 2 * Math.PI, 160);
const RULINGS = joined([
  { x: [-1, 1], y: [0, 0] },
  ...RULED.map((resistance) =>
    circle(resistance / (1 + resistance), 0, 1 / (1 + resistance), 0, 2 * Math.PI, 72),
  ),
  ...REACTANCES.map(reactanceArc),
]);
const LABELS = [
  ...RULED.map((resistance) => [(resistance - 1) / (resistance + 1) + 0.06, 0.045, `${resistance}`]),
  ...REACTANCES.map((x) => [
    (1.085 * (x * x - 1)) / (x * x + 1),
    (1.075 * 2 * x) / (x * x + 1),
    `${x < 0 ? "−" : ""}j${Math.abs(x)}`,
  ]),
];

export function gridTraces(grid) {
  if (grid === "cartesian") return [];
  const backdrop = { type: "scatter", isBackdrop: true, mode: "lines", hoverinfo: "skip", showlegend: false };
  const rim = { ...backdrop, ...RIM, line: { color: themed("--line-strong"), width: 1.25 } };
  if (grid === "plane") return [rim];
  const [x, y, text] = [0, 1, 2].map((part) => LABELS.map((label) => label[part]));
  return [
    { ...backdrop, ...RULINGS, line: { color: themed("--line"), width: 1 } },
    rim,
    { ...backdrop, mode: "text", x, y, text, textfont: { size: 10, color: themed("--ink-2") } },
  ];
}
