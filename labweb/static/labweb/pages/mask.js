// Adds and removes the rows of the mask editor.
import { emit } from "../dom.js";

const rows = document.getElementById("mask-rows");

document.getElementById("add-limit").addEventListener("click", () => {
  rows.append(document.getElementById("mask-row").content.cloneNode(true));
  rows.lastElementChild.querySelector("input").focus();
});

rows.addEventListener("click", ({ target }) => {
  const button = target.closest("[data-remove]");
  if (!button) return;
  button.closest("tr").remove();
  emit(rows, "change");
});
