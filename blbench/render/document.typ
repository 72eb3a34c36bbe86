// Every word comes from filing.json as a string, so nothing that a user wrote is read as markup.
#let filing = json("filing.json")
#let grey = rgb("#535d6b")
#let rule = rgb("#aab2bd")

#set document(title: filing.title, date: none)
#set text(font: "Libertinus Serif", size: 10.5pt, lang: "en", region: "gb", hyphenate: false)
#set par(leading: 0.6em, spacing: 1em)
#set list(spacing: 0.8em)
#set heading(numbering: "1.1")
#show heading: set block(above: 1.5em, below: 0.8em)
#set page(
  paper: filing.paper,
  margin: (x: 2.2cm, top: 2.2cm, bottom: 2.4cm),
  footer: context text(size: 8.5pt, fill: grey)[
    #filing.footer #h(1fr) Page #counter(page).display("1 of 1", both: true)
  ],
)

// A long name may break anywhere, so that it stays inside its column.
#let words(value, longest: 30) = {
  for word in value.split(" ").intersperse(" ") {
    if word.clusters().len() > longest { word.clusters().map(box).join() } else { word }
  }
}

#let callout(colour, body) = block(
  width: 100%, inset: (x: 10pt, y: 8pt), fill: colour.lighten(92%), stroke: (left: 3pt + colour),
  body,
)

#let tabulate(part) = {
  set text(size: 9pt, number-width: "tabular", ligatures: false)
  let titled = part.header.len() > 0
  let cells = table(
    columns: part.widths.map(share => if share == 0 { auto } else { share * 1fr }),
    align: (x, y) => (if part.align.at(x) == "r" { right } else { left })
      + (if titled and y == 0 { bottom } else { top }),
    inset: (x: 4pt, y: 3.5pt),
    stroke: (x, y) => (bottom: if titled and y == 0 { 0.8pt + grey } else { 0.3pt + rule }),
    ..if titled { (table.header(..part.header.map(strong)),) },
    ..part.rows.flatten().map(cell => words(cell, longest: part.longest)),
  )
  // Only a tall table may run over a page.
  layout(room => block(breakable: measure(cells, width: room.width).height > 10cm, cells))
}

#text(size: 11pt, fill: grey)[Evidence for a change of demand-response baseline]
#block(above: 0.7em, text(size: 19pt, weight: "bold", words(filing.title)))

#for part in filing.parts {
  if part.kind == "heading" {
    heading(level: part.level, words(part.text))
  } else if part.kind == "text" {
    block(sticky: part.text.ends-with(":"), par(words(part.text)))
  } else if part.kind == "note" {
    par(text(size: 9pt, fill: grey, words(part.text)))
  } else if part.kind == "answer" {
    callout(rgb("#0072b2"), text(size: 12pt, strong(part.text)))
  } else if part.kind == "warning" {
    callout(rgb("#d55e00"), strong(words(part.text)))
  } else if part.kind == "list" {
    list(..part.items.map(words))
  } else if part.kind == "code" {
    block(text(font: "DejaVu Sans Mono", size: 8pt, words(part.text, longest: 70)))
  } else if part.kind == "table" {
    tabulate(part)
  } else if part.kind == "figure" {
    block(breakable: false, {
      image(part.file, width: 100%, alt: part.text)
      text(size: 9pt, fill: grey, words(part.text))
    })
  } else if part.kind == "contents" {
    block(breakable: false, above: 1.5em, text(size: 9.5pt, outline(depth: 1)))
    pagebreak(weak: true)
  }
}
