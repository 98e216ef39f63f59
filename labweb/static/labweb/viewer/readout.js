// The table of markers: a row for each, with a column for each parameter and a line for each plot.
import { create, setChildren, setText } from "../dom.js";
import { formatQuantity } from "../format.js";
import { colourVariable } from "../plot/colours.js";
import { indexAt } from "./markers.js";
import { deltaReading, reading } from "./readings.js";
import { colourOf, remembered } from "./scene.js";
import { VIEWS, canShow } from "./views.js";

const POSITION_DIGITS = 10;
const INFLUENCES_NAMED = 2;

export function showReadout(table, scene, views) {
  const { frame, traces, markers } = scene;
  const columns = traces.map((trace) => [trace.label, colourVariable(colourOf(frame, trace))]);
  const shape = [frame.header.axis.title, columns, markers.map(({ number }) => number)];
  setChildren(
    table,
    markers.length
      ? [
          ["head", ...shape],
          ["body", ...shape],
        ]
      : [],
    buildSection,
  );
  table.style.setProperty("--columns", markers.length && columns.length);
  markers.forEach((marker, place) =>
    fillRow(table.tBodies[0].rows[place], marker, scene, [...new Set(views)]),
  );
}

function buildSection([section, axisTitle, columns, numbers]) {
  if (section === "body")
    return create("tbody", {}, ...numbers.map((number) => buildRow(number, axisTitle, columns)));
  const heading = (text, attributes) => create("th", { scope: "col", ...attributes }, text);
  const hidden = (text) => heading(create("span", { class: "visually-hidden" }, text));
  const parameters = columns.map(([label, colour]) => heading(label, { style: `--colour: var(${colour})` }));
  return create(
    "thead",
    {},
    create("tr", {}, hidden("Marker"), heading(axisTitle), ...parameters, hidden("Remove")),
  );
}

function buildRow(number, axisTitle, columns) {
  const button = (action, label, classes, text) =>
    create(
      "button",
      {
        type: "button",
        class: `btn btn-sm btn-icon ${classes}`,
        "data-action": action,
        "aria-label": `${label} marker ${number}`,
      },
      text,
    );
  const aside = () => create("div", { class: "aside" });
  const position = create("input", {
    "aria-label": `${axisTitle} of marker ${number}`,
    autocomplete: "off",
    form: "",
  });
  return create(
    "tr",
    { "data-marker": number },
    create("th", { scope: "row" }, button("select", "Select", "btn-quiet", String(number))),
    create("td", {}, position, aside()),
    ...columns.map(([label]) =>
      create(
        "td",
        { "data-parameter": label },
        create("div", { class: "reading" }),
        aside(),
        create("div", { class: "incomplete small tone-warn text-tone" }),
      ),
    ),
    create("td", {}, button("remove", "Remove", "text-secondary", "✕")),
  );
}

function fillRow(row, marker, scene, views) {
  const { frame, traces, markers, memory, settings } = scene;
  const [select, [position, note], ...cells] = [...row.cells].map((cell) => cell.children);
  const reference = markers.find(
    ({ number, index }) => number === scene.reference && number !== marker.number && index !== null,
  );
  const written = (x) => formatQuantity(x, frame.header.axis.unit, POSITION_DIGITS);
  const isInside = marker.index !== null;
  row.classList.toggle("active", marker.active);
  select[0].ariaPressed = marker.active;
  if (!position.dataset.editing && position.value !== written(marker.x)) position.value = written(marker.x);
  const flags = frame.header.flags.filter(({ spans }) =>
    spans.some(([start, stop]) => marker.x >= start && marker.x <= stop),
  );
  const notes = [
    !isInside && "outside the sweep",
    marker.number === scene.reference && "reference",
    reference && `Δ ${written(marker.x - reference.x)}`,
    flags.length && "⚠ flagged",
  ];
  setText(note, notes.filter(Boolean).join("\n"));

  const memoryIndex = memory && indexAt(memory.axis, marker.x);
  const isRemembered = (trace) => remembered(scene, trace) && memory.axis[memoryIndex] === marker.x;
  traces.forEach((trace, column) => {
    const shown = isInside ? views.filter((name) => canShow(VIEWS[name], trace)) : [];
    const recalled = (name) =>
      `Memory ${reading(name, memory, remembered(scene, trace), memoryIndex, { ...settings, k: 0 })}`;
    const asides = [
      ...(reference
        ? shown.map((name) => deltaReading(name, frame, trace, marker.index, reference.index, settings))
        : []),
      ...(isRemembered(trace) ? shown.slice(0, 1).map(recalled) : []),
    ];
    setText(
      cells[column][0],
      shown.map((name) => reading(name, frame, trace, marker.index, settings)).join("\n") || "—",
    );
    setText(cells[column][1], asides.filter(Boolean).join("\n"));
    setText(cells[column][2], shown.length && settings.k ? leftOut(frame.header.not_included) : "");
  });
}

/** A ± U that lacks an influence may be far too small, so each reading says so itself. */
function leftOut(influences = []) {
  if (!influences.length) return "";
  const names = influences.map((name) => name.replace(/[,(].*/, "").trim());
  const more = names.length - INFLUENCES_NAMED;
  return `⚠ U may be too small. Not included: ${names.slice(0, INFLUENCES_NAMED).join(", ")}${more > 0 ? ` and ${more} more` : ""}`;
}
