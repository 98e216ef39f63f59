// How a reflectometer's readings fix Γ at the viewer's marker, over templates/reflectometers/picture.html.
import { drawChart } from "../chart.js";
import { partsOf, setText } from "../dom.js";
import { formatQuantity } from "../format.js";
import { activeMarker, followMarker } from "./at-marker.js";

const LIVE_REDRAW_MS = 250;

const root = document.querySelector("[data-picture]");
const parts = partsOf(root);

function show(picture) {
  const { frequency_hz: frequency, gamma, misfit, doubts, wave } = picture;
  const degrees = (Math.atan2(gamma[1], gamma[0]) * 180) / Math.PI;
  [parts.wave.hidden, parts.circles.hidden] = [!wave, Boolean(wave)];
  parts.hint.hidden = Boolean(activeMarker());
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
    y: { title: "Power ÷ incident power", unit: "", scale: "linear", range: [0, 4.2] },
    series: [{ type: "line", name: "Standing wave", x: distance, y: power, colour: "muted" }],
    marks: places.map((x, index) => ({ label: `p${index + 1}`, x, y: readings[index], colour: index })),
  };
}

followMarker(root, { url: root.dataset.picture, stream: "picture", redrawMs: LIVE_REDRAW_MS, show });
