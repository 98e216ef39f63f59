// Shows the findings that workers/analysis_panel.py sends, in the panel and on the main plot.
import { drawChart } from "../chart.js";
import { create, setChildren, setPressed, setText } from "../dom.js";
import { extent } from "../plot/thin.js";
import { SteadyScale } from "../viewer/scale.js";

const SIDE_BY_SIDE = 2; // With more plots than this, the first is shown and the others are offered.
const READABLE_MS = 250; // Live figures change no faster than this. The plots follow every sweep.
const TONES = { pass: "ok", fail: "bad" };
const NOTHING = { figures: [], tables: [], plots: [], warnings: [], verdict: null };

export class FindingsView {
  dragged = null; // The key of the plot whose gate is being dragged: its axes must hold still.
  #parts;
  #viewer;
  #isLive;
  #findings = NOTHING;
  #figures = new Map(); // Each plot's element, by its key.
  #scales = new WeakMap(); // By the plot's element.
  #chosen = new Map();
  #outOfSight = new WeakSet();
  #sight = new IntersectionObserver((entries) => this.#look(entries));
  #writing = null;
  #isOverlaid = false;

  constructor(parts, viewer, isLive) {
    [this.#parts, this.#viewer, this.#isLive] = [parts, viewer, isLive];
    parts.choices.addEventListener("click", ({ target }) => {
      const key = target.dataset.plot;
      if (!key) return;
      this.#chosen.set(key, target.ariaPressed !== "true");
      this.#drawPlots();
    });
  }

  /** With `isRepeat`, these are the same analysis's findings on the next sweep. */
  show({ header, axis, traces }, { isRepeat = false } = {}) {
    const withArrays = (series) => ({
      ...series,
      x: axis.subarray(...series.slice),
      y: traces[0].re.subarray(...series.slice),
    });
    const plots = header.findings.plots.map((plot) => ({ ...plot, series: plot.series.map(withArrays) }));
    this.#findings = { ...header.findings, plots };
    if (isRepeat) this.#writing ??= setTimeout(() => this.#write(), READABLE_MS);
    else this.#write();
    return this.#drawPlots({ isRepeat });
  }

  /** With `keepsGate`, a plot with a gate stays, so that the gate can be dragged back. */
  clear({ keepsGate = false } = {}) {
    this.#findings = { ...NOTHING, plots: this.#findings.plots.filter(({ gate }) => keepsGate && gate) };
    if (!keepsGate) this.#chosen.clear();
    this.#write();
    this.#drawPlots();
  }

  plotIn(element) {
    return this.#findings.plots.find(({ key }) => this.#figures.get(key)?.contains(element));
  }

  #write() {
    clearTimeout(this.#writing);
    this.#writing = null;
    const [parts, { figures, tables, plots, warnings, verdict }] = [this.#parts, this.#findings];
    parts.verdict.hidden = !verdict;
    parts.verdict.className = `analysis-verdict tone-${TONES[verdict] ?? "warn"}`;
    setText(parts.verdict, verdict ?? "");
    parts.warned.hidden = !warnings.length;
    setChildren(parts.warnings, warnings, (text) => create("li", {}, text));
    setChildren(parts.figures, figures.filter(isGiven), tile);
    setChildren(parts.notes, notes(figures), (text) => create("p", {}, text));
    setChildren(parts.tables, tables, table);
    this.#overlay(plots.find(({ overlay }) => overlay));
  }

  #overlay(plot) {
    if (plot) {
      const series = plot.series.filter(({ measured }) => !measured);
      const limits = plot.limits.map((limit) => ({ ...limit, legend: false }));
      // The spans speak of the analysis, and not of the main plot's own traces.
      const spans = plot.spans.map((span) => ({ ...span, label: `${plot.title}: ${span.label.toLowerCase()}` }));
      this.#viewer.setOverlay("analysis", { series, limits, marks: plot.marks, spans });
    } else if (this.#isOverlaid) {
      this.#viewer.clearOverlay("analysis");
    }
    this.#isOverlaid = Boolean(plot);
  }

  #drawPlots({ isRepeat = false } = {}) {
    const { plots } = this.#findings;
    const areMany = plots.length > SIDE_BY_SIDE;
    const shown = plots.filter(({ key }, index) => !areMany || (this.#chosen.get(key) ?? index === 0));
    setChildren(this.#parts.choices, areMany ? plots.map(({ key, title }) => [key, title]) : [], choice);
    for (const button of this.#parts.choices.children)
      setPressed(button, shown.some(({ key }) => key === button.dataset.plot));
    for (const [key, figure] of this.#figures) {
      if (shown.some((plot) => plot.key === key)) continue;
      this.#sight.unobserve(figure);
      this.#figures.delete(key);
      figure.remove();
    }
    return Promise.all(shown.map((plot, index) => this.#drawPlot(plot, index, isRepeat)));
  }

  #drawPlot(plot, index, isRepeat) {
    if (!this.#figures.has(plot.key)) {
      const caption = create("figcaption", { class: "small text-secondary" });
      const figure = create("figure", {}, create("div", { id: `analysis-plot-${plot.key}` }), caption);
      this.#parts.plots.insertBefore(figure, this.#parts.plots.children[index] ?? null);
      this.#figures.set(plot.key, figure);
      this.#scales.set(figure, new SteadyScale());
      this.#sight.observe(figure);
    }
    const figure = this.#figures.get(plot.key);
    const [chart, caption] = figure.children;
    const help = plot.gate ? ["Drag the shaded span or its edges, or move them with the arrow keys."] : [];
    setText(caption, [...help, ...plot.untrusted].join(" "));
    if (plot.key === this.dragged || (isRepeat && this.#outOfSight.has(figure))) return null;
    return drawChart(chart, this.#isLive ? steadied(plot, this.#scales.get(figure), isRepeat) : plot);
  }

  /** Drawing is the costly part of a live frame, so a plot that is scrolled away waits until it is back. */
  #look(entries) {
    for (const { target, isIntersecting } of entries) this.#outOfSight[isIntersecting ? "delete" : "add"](target);
    if (entries.some(({ isIntersecting }) => isIntersecting)) this.#drawPlots({ isRepeat: true });
  }
}

/** A live plot, with axes that do not tremble with the noise. New settings start the scale afresh. */
function steadied(plot, scale, isRepeat) {
  const items = [...plot.series, ...plot.limits];
  const ends = (name) =>
    extent([
      ...items.map((item) => item[name]),
      plot.marks.map((mark) => mark[name]),
      name === "x" ? plot.spans.flatMap(({ start, stop }) => [start, stop]) : [],
    ]);
  if (!isRepeat) scale.reset();
  const across = ends("x");
  return {
    ...plot,
    live: true,
    x: { ...plot.x, range: plot.x.range ?? (across && across[0] < across[1] ? across : null) },
    y: { ...plot.y, range: plot.y.range ?? scale.fit(ends("y"), {}, plot.y.unit) },
  };
}

const isGiven = ({ text }) => text !== null;

function tile({ key, label, text, spread, note }) {
  const line = (name, words) => (words ? [create("span", { class: `figure-${name}` }, words)] : []);
  const lines = [line("label", label), line("value", text), line("note", spread), line("note", note)];
  return create("div", { class: "figure-tile", "data-figure": key }, ...lines.flat());
}

/** The figures that the data cannot give, gathered by reason. */
function notes(figures) {
  const absent = new Map();
  for (const { label, note } of figures.filter((figure) => !isGiven(figure)))
    absent.set(note, [...(absent.get(note) ?? []), label]);
  return [...absent].map(([note, labels]) => `Not given: ${labels.join(", ")}. ${note}`);
}

function table({ title, columns, rows }) {
  const row = (tag, cells) => create("tr", {}, ...cells.map((text) => create(tag, {}, text)));
  const parts = [
    create("caption", {}, title),
    create("thead", {}, row("th", columns)),
    create("tbody", {}, ...rows.map((cells) => row("td", cells))),
  ];
  return create("div", { class: "table-responsive" }, create("table", { class: "table" }, ...parts));
}

function choice([key, title]) {
  return create("button", { type: "button", class: "btn btn-quiet btn-sm", "data-plot": key }, title);
}
