// Keeps the viewer's buttons, badges and warnings in step with what it shows.
import { create, setChildren, setPressed } from "../dom.js";
import { formatQuantity } from "../format.js";
import { colourVariable } from "../plot/colours.js";
import { colourOf } from "./scene.js";

const SPANS_LISTED = 4;

export function showToolbars(viewer, scene) {
  const { parts, actions } = viewer;
  const { frame, traces, markers, settings } = scene;
  const { header } = frame;
  const labels = traces.map(({ label }) => label);
  const choose = (select, value) => select.value !== String(value) && (select.value = value);

  const offered = inMenuOrder(frame).map((trace) => [
    trace.label,
    trace.measured,
    colourVariable(colourOf(frame, trace)),
  ]);
  setChildren(parts.parameters, offered, parameterButton);
  for (const button of parts.parameters.children) setPressed(button, labels.includes(button.value));
  setChildren(parts.tags, tags(header), ([text, tone]) =>
    create("span", { class: `badge tone-${tone}` }, text),
  );
  setChildren(parts.warnings, warnings(header, settings), ([lead, text]) =>
    create("li", {}, create("strong", {}, lead), text),
  );
  setChildren(parts.searched, labels, (label) => create("option", { value: label }, label));
  choose(parts.searched, viewer.followed);
  choose(parts.coverage, settings.k);
  parts.coverage.hidden = !header.has_uncertainty;
  parts.searched.hidden = labels.length < 2;
  setPressed(actions.memory, Boolean(scene.memory));
  setPressed(actions.split, !viewer.panes[1].element.hidden);
  setPressed(actions.delta, scene.reference !== null);
  actions.delta.disabled = !markers.length;
}

/** A two-port is listed as analysers do: S11, S21, S12, S22. */
export function inMenuOrder({ header, traces }) {
  return header.is_complex && traces.length === 4 ? [0, 2, 1, 3].map((index) => traces[index]) : traces;
}

function parameterButton([label, isMeasured, colour]) {
  const state = isMeasured ? {} : { disabled: "", title: "Not measured" };
  const attributes = {
    type: "button",
    class: "parameter",
    "data-action": "toggle",
    value: label,
    style: `--colour: var(${colour})`,
  };
  return create("button", { ...attributes, ...state }, label);
}

function tags(header) {
  return [
    header.corrected === true && ["corrected", "ok"],
    header.corrected === false && ["raw", "warn"],
    header.averaged > 1 && [`average of ${header.averaged}`, "muted"],
    header.is_complex && !header.has_phase && ["no phase", "muted"],
    header.frequency_hz && [`at ${formatQuantity(header.frequency_hz, "Hz", 9)}`, "muted"],
    header.simulated && ["simulated", "simulated"],
  ].filter(Boolean);
}

function warnings(header, { k }) {
  const written = (span) =>
    [...new Set(span.map((x) => formatQuantity(x, header.axis.unit, 5)))].join(" to ");
  const shaded = header.flags.map(({ reason, spans }) => {
    const more = spans.length > SPANS_LISTED ? ` and ${spans.length - SPANS_LISTED} more` : "";
    return ["Shaded", `${spans.slice(0, SPANS_LISTED).map(written).join(", ")}${more}: ${reason}`];
  });
  const notes = k ? header.uncertainty_notes.map((note) => ["± U", note]) : [];
  return [...header.warnings.map((warning) => ["Warning", warning]), ...shaded, ...notes];
}
