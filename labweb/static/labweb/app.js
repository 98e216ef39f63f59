// Runs on every page. Plotting and live code is fetched only where the page has a use for it.
import "./behaviours.js";
import "./requests.js";
import "./swaps.js";

const MOUNTS = [
  ["[data-chart]", () => import("./chart.js")],
  ["[data-viewer]", () => import("./viewer/viewer.js")],
  ["[data-live]", () => import("./live.js")],
];
const mounted = new WeakSet();

function mountAll() {
  for (const [selector, load] of MOUNTS) {
    for (const element of document.querySelectorAll(selector)) {
      if (mounted.has(element)) continue;
      mounted.add(element);
      load().then((module) => module.mount(element));
    }
  }
}

document.addEventListener("htmx:afterSettle", mountAll);
mountAll();
