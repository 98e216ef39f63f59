// The parts of a setup that live in the page: the viewer's state and the analysis panel's.
import { emit } from "../dom.js";
import { notify } from "../notify.js";
import { viewerOf } from "../viewer/viewer.js";

const panel = document.getElementById("setups");
const viewer = () => viewerOf(document.getElementById("viewer"));

panel.addEventListener("htmx:configRequest", ({ target, detail }) => {
  if (target.id !== "save-setup") return;
  detail.parameters.plots = JSON.stringify(viewer().getState());
  detail.parameters.analysis = document.getElementById("analysis-state")?.value ?? "";
});

panel.addEventListener("htmx:afterRequest", ({ target, detail }) => {
  if (!detail.successful) return;
  if (target.id === "save-setup") target.elements.name.value = "";
  if (!target.dataset.recall) return;
  const { name, plots, analysis, warnings } = JSON.parse(detail.xhr.response);
  viewer().setState(plots);
  emit(document.body, "setup:recalled", { name, plots, analysis });
  const recalled = `Recalled ${target.dataset.recall === "plots" ? "the plots of " : ""}“${name}”.`;
  notify([recalled, ...warnings].join(" "), warnings.length ? "warn" : "ok");
});
