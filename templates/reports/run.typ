// A run's report. All its text arrives as JSON, from labweb/reports/contents.py.
#let report = json(bytes(sys.inputs.report))
#let (ink, quiet, rule) = (rgb("#1b2430"), rgb("#5b6776"), rgb("#d5dae1"))
#let tones = ("pass": rgb("#157347"), "fail": rgb("#c22f2f"), "too close to call": rgb("#9a6700"))

#set document(title: report.title)
#set text(font: "DejaVu Sans", size: 8.5pt, fill: ink, lang: "en")
#set page(
  paper: "a4",
  margin: (x: 16mm, top: 18mm, bottom: 18mm),
  header: if report.simulated { align(right, text(fill: rgb("#6b3fc4"), weight: "bold")[SIMULATED: not measured on hardware]) },
  footer: context text(size: 7pt, fill: quiet)[Run #report.number · #report.footer #h(1fr) #counter(page).display("1 / 1", both: true)],
)
#show heading.where(level: 1): set text(size: 17pt)
#show heading.where(level: 2): it => block(above: 1.8em, below: 0.9em, sticky: true, width: 100%, stroke: (bottom: 0.6pt + rule), inset: (bottom: 4pt), text(size: 11pt, it.body))
#show heading.where(level: 3): set text(size: 8.5pt)
#set table(stroke: (_, _) => (bottom: 0.4pt + rule), inset: (x: 4pt, y: 3.5pt))

#let small(body) = text(size: 7.5pt, fill: quiet, body)
#let verdict(word, size) = if word != "" { box(fill: tones.at(word), inset: (x: 0.6em, y: 0.4em), radius: 3pt, baseline: 0.4em, text(fill: white, weight: "bold", size: size, upper(word))) }
#let warnings(lines) = if lines.len() > 0 { block(fill: rgb("#fff6dd"), inset: 7pt, radius: 3pt, width: 100%, list(..lines)) }
#let plot(it) = block(breakable: false, width: 100%, align(center)[#image(bytes(it.svg), format: "svg") #if it.caption != "" { small(it.caption) }])
#let grid-of(it, columns) = table(columns: columns, table.header(..it.header.map(small)), ..it.rows.flatten())

#grid(columns: (1fr, auto), align: horizon, column-gutter: 1em, heading(level: 1, report.title), verdict(report.verdict, 11pt))
#v(0.5em)
#grid(columns: (auto, 1fr, auto, 1fr), column-gutter: 1em, row-gutter: 0.7em, ..report.facts.map(((label, value)) => (text(fill: quiet, label), value)).flatten())
#if report.notes != "" { block(above: 1.2em, report.notes) }
#warnings(report.warnings)

== Result
#report.plots.map(plot).join()

#for analysis in report.analyses [
  == #analysis.title #h(1fr) #verdict(analysis.verdict, 8pt)
  #if analysis.settings != "" { block(sticky: true, small(analysis.settings)) }
  #warnings(analysis.warnings)
  #if analysis.figures.len() > 0 { table(columns: (auto, auto, 1fr), ..analysis.figures.map(((label, value, note)) => (label, strong(value), small(note))).flatten()) }
  #for one in analysis.tables [
    === #one.title
    #grid-of(one, (auto,) + (1fr,) * (one.header.len() - 1))
  ]
  #analysis.plots.map(plot).join()
]

== Uncertainty
#list(..report.uncertainty)
#grid(columns: (1fr, 1fr), gutter: 1.4em, ..report.budgets.map(budget => block(breakable: false)[
  === #budget.title
  #text(size: 7.5pt, grid-of(budget, (1fr, auto, auto, auto)))
  #small(budget.note)
]))
#if report.budgets.len() > 0 { small[Each u is a standard uncertainty of the magnitude. Shares are of the variance.] }

== Provenance
#table(columns: (auto, 1fr), ..report.chain.map(link => (
  text(fill: quiet, link.title),
  [#link.text #if link.badge != "" [(#link.badge)] #for (label, value) in link.facts [\ #small[#label: #value]]],
)).flatten())
