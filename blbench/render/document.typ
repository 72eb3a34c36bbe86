// Every word comes from filing.json as a string, so nothing that a user wrote is read as markup.
#let filing = json("filing.json")
#let grey = rgb("#535d6b")
#let rule = rgb("#aab2bd")
#let blue = rgb("#0072b2")

#set document(title: filing.title, date: none)
#set text(font: "Libertinus Serif", size: 10.5pt, lang: "en", region: "gb", hyphenate: false)
#set par(leading: 0.6em, spacing: 1em)
#set list(spacing: 0.8em)
#set heading(numbering: "1.1")
#show heading: set block(above: 1.5em, below: 0.8em)
#set page(
  paper: filing.paper,
  margin: (x: 2.2cm, top: 2.2cm, bottom: 2.4cm),
  footer: context text(size: 8.5pt, fill: grey, grid(
    columns: (1fr, auto), gutter: 1em,
    filing.footer, [Page #counter(page).display("1 of 1", both: true)],
  )),
)

// A long name may break anywhere, so that it stays inside its column.
#let words(value, longest: 30) = {
  for word in value.split(" ").intersperse(" ") {
    if word.clusters().len() > longest { word.clusters().map(box).join() } else { word }
  }
}

#let callout(colour, body) = block(
  width: 100%, inset: (x: 10pt, y: 8pt), fill: colour.lighten(92%), stroke: (left: 3pt + colour),
  breakable: false, body,
)

#let caption(part) = text(size: 0.88em)[#strong(part.label) #words(part.text)]

#let tabulate(part) = {
  let titled = part.header.len() > 0
  let cells = text(size: 0.86em, number-width: "tabular", ligatures: false, table(
    columns: part.widths.map(share => if share == 0 { auto } else { share * 1fr }),
    align: (x, y) => (if part.align.at(x) == "r" { right } else { left })
      + (if titled and y == 0 { bottom } else { top }),
    inset: (x: 4pt, y: 0.39em),
    stroke: (x, y) => (bottom: if titled and y == 0 { 0.8pt + grey } else { 0.3pt + rule }),
    ..if titled { (table.header(..part.header.map(cell => strong(words(cell)))),) },
    ..part.rows.flatten().map(cell => table.cell(
      breakable: cell.len() > 1000, words(cell, longest: part.longest),
    )),
  ))
  // Only a tall table may run over a page, and it never leaves its caption behind.
  block(sticky: true, above: 1.3em, below: 0.4em, caption(part))
  layout(room => block(breakable: measure(cells, width: room.width).height > 8cm, cells))
}

#let cover(part) = {
  v(2.2cm)
  text(size: 12pt, fill: grey, part.kicker)
  block(above: 1em, below: 1.6em, text(size: 22pt, weight: "bold", words(filing.title)))
  line(length: 100%, stroke: 1.5pt + blue)
  grid(
    columns: (auto, 1fr), column-gutter: 2em, row-gutter: 0.9em,
    ..part.facts.map(((name, value)) => (text(fill: grey, name), words(value))).flatten(),
  )
  for notice in part.notices { callout(rgb("#d55e00"), strong(words(notice))) }
  v(1fr)
  block(breakable: false, outline(depth: 1))
  pagebreak()
}

#let shown(part) = {
  if part.kind == "heading" {
    heading(level: part.level, words(part.text))
  } else if part.kind == "text" {
    block(sticky: part.text.ends-with(":"), par(words(part.text)))
  } else if part.kind == "lead" {
    block(sticky: part.text == "", par[#strong(part.label) #words(part.text)])
  } else if part.kind == "note" {
    par(text(size: 0.86em, fill: grey, words(part.text)))
  } else if part.kind == "answer" {
    callout(blue, text(size: 1.14em, strong(part.text)))
  } else if part.kind == "warning" {
    callout(rgb("#d55e00"), text(size: 1.14em, strong(words(part.text))))
  } else if part.kind == "list" {
    list(..part.items.map(words))
  } else if part.kind == "clauses" {
    enum(
      numbering: "(a)", spacing: 0.8em,
      ..part.items.map(((name, rule)) => [#strong(name) #words(rule)]),
    )
  } else if part.kind == "code" {
    block(text(font: "DejaVu Sans Mono", size: 8pt, words(part.text, longest: 70)))
  } else if part.kind == "table" {
    tabulate(part)
  } else if part.kind == "figure" {
    block(breakable: false, {
      image(part.file, width: 100%, alt: part.text)
      block(above: 0.4em, caption(part))
    })
  } else if part.kind == "cover" {
    cover(part)
  }
}

// The type shrinks until the parts fit. If they never do, they run on: nothing is cut.
#let one-page(parts) = {
  let at(size) = text(size: size, parts.map(shown).join())
  layout(room => {
    let fits(size) = measure(at(size), width: room.width).height < room.height - 8pt
    let size = (10.5pt, 10pt, 9.5pt, 9pt).find(fits)
    at(if size == none { 8.5pt } else { size })
  })
  pagebreak(weak: true)
}

#let sequence(parts) = for part in parts {
  if part.kind == "page" {
    one-page(part.parts)
  } else if part.kind == "appendices" {
    pagebreak(weak: true)
    counter(heading).update(0)
    set heading(numbering: "A.1")
    part.parts.map(shown).join()
  } else {
    shown(part)
  }
}

#sequence(filing.parts)
