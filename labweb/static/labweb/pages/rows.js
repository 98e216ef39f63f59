// The rows of an editor's table. A button with data-add-row="ID" adds a copy of the <template id="ID-blank">
// to the body with that id. In a row, a button with data-remove removes it.
import { emit } from "../dom.js";

const add = document.querySelector("[data-add-row]");
const rows = document.getElementById(add.dataset.addRow);

add.addEventListener("click", () => {
  rows.append(document.getElementById(`${rows.id}-blank`).content.cloneNode(true));
  rows.lastElementChild.querySelector("input").focus();
});

rows.addEventListener("click", ({ target }) => {
  const row = target.closest("[data-remove]")?.closest("tr");
  if (!row) return;
  (row.nextElementSibling?.querySelector("[data-remove]") ?? add).focus();
  row.remove();
  for (const type of ["input", "change"]) emit(rows, type);
});
