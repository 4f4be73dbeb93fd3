// Sorting by a click on a heading, for the tables that are whole in the page.

function sortsOnClick(heading, sort) {
  const button = make("button");
  button.append(...heading.childNodes);
  heading.append(button);
  heading.onclick = () => {
    const descending = heading.getAttribute("aria-sort") === "ascending";
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", descending ? "descending" : "ascending");
    sort(descending);
  };
}

function sortTable(body, column, numeric, descending) {
  const collator = new Intl.Collator("en", { numeric: true });
  const sign = descending ? -1 : 1;
  const keyed = [...body.rows].map((row) => {
    const text = row.cells[column].textContent;
    return [row, numeric ? parseFloat(text.replaceAll("−", "-").replaceAll(",", "")) : text];
  });
  const byNumber = (a, b) => Number.isNaN(a) - Number.isNaN(b) || sign * (a - b) || 0;
  keyed.sort(([, a], [, b]) => (numeric ? byNumber(a, b) : sign * collator.compare(a, b)));
  for (const [row] of keyed) body.append(row);
}

for (const heading of document.querySelectorAll("table.fixed th")) {
  const body = heading.closest("table").tBodies[0];
  const numeric = heading.classList.contains("n");
  sortsOnClick(heading, (descending) => sortTable(body, heading.cellIndex, numeric, descending));
}
