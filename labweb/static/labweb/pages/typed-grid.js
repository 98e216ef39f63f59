// Shows a textarea as a grid of cells. The textarea stays the form's value: tab-separated, under a header.
import { create, smallButton } from "../dom.js";

const REFERENCE = "ref";
const TITLES = { frequency_ghz: "Frequency (GHz)", position_mm: "Position (mm)", ref: "ref (optional)" };

const cellsOf = (text) => text.split(/\r?\n/).filter((line) => line.trim()).map((line) => line.split("\t"));

export class TypedGrid {
  #area;
  #columns = [];
  #leastRows;
  #box = create("div", { class: "typed-grid" });
  #addRow = smallButton("Add a row", () => this.#draw([...this.#rows(), []]));
  #toggle = smallButton("", () => this.#choose(this.#box.hidden));

  constructor(area, leastRows) {
    [this.#area, this.#leastRows] = [area, leastRows];
    area.required = false; // The browser cannot point at a hidden field, so the server says what is missing.
    area.after(this.#box, create("div", { class: "cluster mt-1" }, this.#addRow, this.#toggle));
    area.addEventListener("input", () => (this.#toggle.disabled = !this.#fitted()));
    this.#box.addEventListener("input", () => this.#write());
    this.#box.addEventListener("paste", (event) => this.#paste(event));
  }

  set columns(names) {
    if (String(names) === String(this.#columns)) return;
    this.#columns = names;
    this.#area.placeholder = names.join(", ");
    this.#choose(true);
  }

  /** The text's rows in the grid's columns, or null if it has others. */
  #fitted() {
    const [header = [], ...rows] = cellsOf(this.#area.value);
    const fits = header.every((name) => this.#columns.includes(name)) && new Set(header).size === header.length;
    if (!fits || rows.some((row) => row.length > header.length)) return null;
    return rows.map((row) => this.#columns.map((name) => row[header.indexOf(name)] ?? ""));
  }

  #choose(wantsGrid) {
    const rows = this.#fitted();
    const isGrid = wantsGrid && rows !== null;
    [this.#area.hidden, this.#box.hidden, this.#addRow.hidden] = [isGrid, !isGrid, !isGrid];
    this.#toggle.textContent = isGrid ? "Paste a table" : "Use the grid";
    this.#toggle.disabled = rows === null;
    if (isGrid) this.#draw(rows);
  }

  #draw(rows) {
    const label = this.#area.labels[0].textContent;
    const titles = this.#columns.map((name) => TITLES[name] ?? name);
    const cell = (row, column) => {
      const input = create("input", { "aria-label": `${label}, row ${row + 1}, ${titles[column]}`, autocomplete: "off" });
      input.value = rows[row]?.[column] ?? "";
      return create("td", {}, input);
    };
    const lines = Array.from({ length: Math.max(rows.length, this.#leastRows) }, (_, row) =>
      create("tr", {}, ...titles.map((_, column) => cell(row, column))),
    );
    const head = create("tr", {}, ...titles.map((title) => create("th", { scope: "col" }, title)));
    this.#box.replaceChildren(create("table", {}, create("thead", {}, head), create("tbody", {}, ...lines)));
  }

  #rows() {
    return [...this.#box.querySelectorAll("tbody tr")].map((line) =>
      [...line.querySelectorAll("input")].map((input) => input.value.trim()),
    );
  }

  #write() {
    const rows = this.#rows().filter((row) => row.some(Boolean));
    const used = this.#columns.map((name, column) => name !== REFERENCE || rows.some((row) => row[column]));
    const lines = [this.#columns, ...rows].map((row) => row.filter((_, column) => used[column]).join("\t"));
    this.#area.value = rows.length ? lines.join("\n") : "";
  }

  /** A spreadsheet's cells fill the grid from here. A table with a header, or any other, is kept as text. */
  #paste(event) {
    const text = event.clipboardData.getData("text");
    if (!/[\t\n]/.test(text.trim())) return;
    event.preventDefault();
    const [pasted, rows] = [cellsOf(text), this.#rows()];
    const place = event.target.closest("td");
    const [top, left] = [place.parentElement.sectionRowIndex, place.cellIndex];
    const isNumber = (cell) => /^[-+−]?\d*[.,]?\d*(e[-+]?\d+)?$/i.test(cell.trim());
    if (!pasted.every((row) => row.every(isNumber) && left + row.length <= this.#columns.length)) {
      this.#area.value = text;
      return this.#choose(true);
    }
    pasted.forEach((row, down) => row.forEach((cell, across) => ((rows[top + down] ??= [])[left + across] = cell)));
    this.#draw(rows);
    this.#write();
  }
}
