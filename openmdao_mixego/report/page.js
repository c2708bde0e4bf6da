"use strict";

const collator = new Intl.Collator(undefined, { numeric: true });

// A number or a text; null where a cell has nothing to sort by.
function sortKey(cell) {
  if (!cell.classList.contains("n")) return cell.textContent || null;
  const number = parseFloat(cell.dataset.key ?? cell.textContent);
  return Number.isNaN(number) ? null : number;
}

// Empty cells come last in both directions.
function compare(a, b, direction) {
  if (a === null || b === null) return (a === null) - (b === null);
  return direction * (typeof a === "number" ? a - b : collator.compare(a, b));
}

function sortBy(heading) {
  const direction = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", direction > 0 ? "ascending" : "descending");
  const body = heading.closest("table").tBodies[0];
  const keyed = Array.from(body.rows, (row) => [sortKey(row.cells[heading.cellIndex]), row]);
  keyed.sort(([a], [b]) => compare(a, b, direction));
  body.replaceChildren(); // far quicker than moving rows that are in the page
  for (const [, row] of keyed) body.append(row);
}

for (const heading of document.querySelectorAll("table.sortable th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
