// Sorting and filters. Rows never leave their track, so no order ranks one track against another.
(() => {
  const table = document.getElementById("matrix");
  const form = document.getElementById("filters");
  const heads = [...table.tHead.rows[0].cells];
  const groups = [...table.tBodies].map(body => ({ body, rows: [...body.rows].slice(1) }));
  const nameOf = row => row.querySelector("button").textContent;

  function sort(head) {
    // A ranking's cells are keyed by place, which rises as skill descends.
    const first = head.dataset.first ?? "ascending";
    const second = first === "ascending" ? "descending" : "ascending";
    const sign = head.getAttribute("aria-sort") === first ? -1 : 1;
    heads.forEach(other => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", sign > 0 ? first : second);
    const key = row => Number(row.cells[head.cellIndex].dataset.key);
    // Rows with no number go last, whichever way the column is sorted.
    const order = head.cellIndex === 0
      ? (a, b) => sign * nameOf(a).localeCompare(nameOf(b), "en", { numeric: true })
      : (a, b) => isNaN(key(a)) - isNaN(key(b)) || sign * (key(a) - key(b));
    for (const { body, rows } of groups) body.append(...[...rows].sort(order));
  }

  function filter() {
    const { track, family, text } = Object.fromEntries(new FormData(form));
    for (const { body, rows } of groups) {
      for (const row of rows) {
        row.hidden = !(["", body.dataset.track].includes(track)
          && ["", row.dataset.family].includes(family)
          && nameOf(row).toLowerCase().includes(text.trim().toLowerCase()));
      }
      body.hidden = rows.every(row => row.hidden);
    }
    const all = groups.flatMap(group => group.rows);
    const shown = all.filter(row => !row.hidden).length;
    form.querySelector("output").value = `Showing ${shown} of ${all.length}`;
  }

  for (const head of heads) {
    const button = document.createElement("button");
    const label = head.querySelector(".label");
    label.replaceWith(button);
    button.append(label);
    head.addEventListener("click", () => sort(head));
  }
  form.addEventListener("input", filter);
  form.addEventListener("submit", event => event.preventDefault());
  // The browser may restore the filters when the reader comes back to the page.
  addEventListener("pageshow", filter);
  form.hidden = false;
  // A link in a method's card leads to the page behind it.
  for (const link of document.querySelectorAll("[popover] a")) {
    link.addEventListener("click", () => link.closest("[popover]").hidePopover());
  }
})();
