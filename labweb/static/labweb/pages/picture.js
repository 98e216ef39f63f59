// How a reflectometer's readings fix Γ at the viewer's marker, over templates/reflectometers/picture.html.
// It asks for nothing while its panel is folded.
import { drawChart } from "../chart.js";
import { setText } from "../dom.js";
import { fetchData } from "../failures.js";
import { formatQuantity } from "../format.js";
import { viewerOf } from "../viewer/viewer.js";

const STREAM = "picture";
const SETTLE_MS = 100;
const LIVE_REDRAW_MS = 250;

const root = document.querySelector("[data-picture]");
const parts = Object.fromEntries(
  [...root.querySelectorAll("[data-part]")].map((part) => [part.dataset.part, part]),
);
const panel = root.closest("details");
const viewer = viewerOf(document.getElementById("viewer"));
const url = root.dataset.picture;
const live = url ? null : await import("../live.js");
let [asked, timer, drawnAt] = [null, null, 0];

function wanted() {
  if (!panel.open) return null;
  const marker = viewer.markers.find(({ active, index }) => active && index !== null);
  return marker ? { x: marker.x } : {};
}

async function refresh() {
  const request = wanted();
  const key = JSON.stringify(request);
  if (key === asked) return;
  [asked, drawnAt] = [key, 0];
  if (live) return request ? live.subscribe(STREAM, request) : live.unsubscribe(STREAM);
  if (!request) return;
  try {
    const picture = await (await fetchData(`${url}&${new URLSearchParams(request)}`)).json();
    if (key === asked) show(picture);
  } catch (error) {
    if (key === asked) fail(error.message);
  }
}

function fail(reason) {
  [parts.body.hidden, parts.message.hidden] = [true, false];
  setText(parts.message, reason);
}

function show(picture) {
  const { frequency_hz: frequency, gamma, misfit, doubts, wave } = picture;
  const degrees = (Math.atan2(gamma[1], gamma[0]) * 180) / Math.PI;
  [parts.body.hidden, parts.message.hidden] = [false, true];
  [parts.wave.hidden, parts.circles.hidden] = [!wave, Boolean(wave)];
  parts.hint.hidden = wanted()?.x !== undefined;
  setText(parts.place, formatQuantity(frequency, "Hz", 9));
  setText(parts.gamma, `${Math.hypot(...gamma).toFixed(4)} ∠ ${degrees.toFixed(2).replace("-", "−")}°`);
  setText(parts.misfit, misfit.toFixed(4));
  setText(parts.doubts, doubts.length ? `Not to be trusted: ${doubts.join("; ")}.` : "");
  drawChart(parts.chart, wave ? waveChart(wave) : circleChart(picture));
}

function circleChart({ circles, gamma: [x, y] }) {
  return {
    grid: "plane",
    x: { title: "Re Γ", unit: "", scale: "linear" },
    y: { title: "Im Γ", unit: "", scale: "linear" },
    circles: circles.map(({ centre, radius }, index) => ({
      name: `p${index + 1}`,
      x: centre[0],
      y: centre[1],
      radius,
      colour: index,
    })),
    marks: [{ label: "Γ", x, y, colour: "ink" }],
  };
}

function waveChart({ distance, power, probe_distance: places, probe_power: readings }) {
  return {
    grid: "cartesian",
    x: { title: "Guide wavelengths from the reference plane", unit: "", scale: "linear" },
    y: { title: "Power over the incident wave’s", unit: "", scale: "linear", range: [0, 4.2] },
    series: [{ type: "line", name: "Standing wave", x: distance, y: power, colour: 0 }],
    marks: places.map((x, index) => ({ label: `p${index + 1}`, x, y: readings[index], colour: index + 1 })),
  };
}

function refreshSoon() {
  clearTimeout(timer);
  timer = setTimeout(refresh, SETTLE_MS);
}

for (const type of ["viewer:marker", "viewer:state"]) viewer.element.addEventListener(type, refreshSoon);
panel.addEventListener("toggle", refresh);
document.body.addEventListener("live:frame", ({ detail: { frame } }) => {
  if (frame.header.stream !== STREAM || performance.now() - drawnAt < LIVE_REDRAW_MS) return;
  drawnAt = performance.now();
  show(frame.header.picture);
});
document.body.addEventListener("live:stream-failed", ({ detail }) => {
  if (detail.stream === STREAM) fail(detail.reason);
});
refresh();
