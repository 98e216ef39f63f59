// Adds and removes the rows of the budget calculator. The server works out the result.
import { emit } from "../dom.js";

const [form, fields, rows] = ["budget", "budget-fields", "budget-rows"].map((id) =>
  document.getElementById(id),
);

document.getElementById("add-input").addEventListener("click", () => {
  rows.append(document.getElementById("blank-input").content.cloneNode(true));
  rows.lastElementChild.querySelector("input").focus();
});

rows.addEventListener("click", ({ target }) => {
  if (!target.closest("[data-remove]")) return;
  target.closest("tr").remove();
  emit(fields, "input");
});

// Enter in a field would press the first button, which is the download.
form.addEventListener("keydown", (event) => {
  if (event.key === "Enter" && event.target.matches("input")) event.preventDefault();
});
