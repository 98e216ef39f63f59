// The reflectometers' forms: the parts that suit the method and the state setter, spare rows, and grids.
import { TypedGrid } from "./typed-grid.js";

const SPARE_ROWS_NEEDED = {
  shorts: { multistate: 6, "multistate-piston": 4, multiport: 4 },
  detectors: { "three-probe": 2, multiport: 2 },
};
const columnsByCalibration = JSON.parse(document.getElementById("columns")?.textContent ?? "{}");
const ready = new WeakSet();

function setUp(form) {
  const field = (name) => form.elements.namedItem(name);
  const grids = [...form.querySelectorAll("[data-grid]")].map(
    (area) => new TypedGrid(area, Number(form.dataset.rows)),
  );

  function show() {
    for (const [kind, name] of Object.entries({ method: "method", setter: "states_kind" }))
      for (const part of form.querySelectorAll(`[data-${kind}]`))
        part.hidden =
          !part.dataset[kind].split(" ").includes(field(name).value) && !part.querySelector(".errorlist");
    for (const [kind, needed] of Object.entries(SPARE_ROWS_NEEDED)) {
      const rows = [...form.querySelectorAll(`[data-optional=${kind}]`)];
      for (const row of rows.slice(0, needed[field("method")?.value] ?? 0)) row.hidden = false;
    }

    const count = columnsByCalibration[field("calibration")?.value] ?? Number(field("columns")?.value || 3);
    const powers = Array.from({ length: Math.min(Math.max(count, 3), 64) }, (_, index) => `p${index + 1}`);
    const reference = "reference" in form.dataset ? ["ref"] : [];
    for (const grid of grids) grid.columns = [form.dataset.firstColumn, ...powers, ...reference];
  }

  for (const more of form.querySelectorAll("[data-more]")) offerSpareRows(form, more);
  form.addEventListener("change", show);
  field("instrument")?.addEventListener("change", ({ target }) => {
    const isUntouched = [...form.querySelectorAll("[data-grid]")].every((area) => !area.value);
    if (isUntouched) location.search = new URLSearchParams({ instrument: target.value }); // Fills its geometry in.
  });
  show();
}

function offerSpareRows(form, more) {
  const rows = [...form.querySelectorAll(`[data-optional=${more.dataset.more}]`)];
  const isUsed = (row) => [...row.querySelectorAll("[name]")].some((input) => input.value);
  for (const row of rows.slice(rows.findLastIndex(isUsed) + 1)) row.hidden = true;
  more.addEventListener("click", () => {
    const row = rows.find(({ hidden }) => hidden);
    if (row) row.hidden = false;
    row?.querySelector("select, input")?.focus();
    more.disabled = !rows.some(({ hidden }) => hidden);
  });
}

function setUpAll() {
  for (const form of document.querySelectorAll("main form")) {
    if (!ready.has(form)) setUp(form);
    ready.add(form);
  }
}

document.body.addEventListener("htmx:afterSettle", setUpAll);
setUpAll();
