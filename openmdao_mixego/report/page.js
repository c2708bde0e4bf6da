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

// Pointing at a design, in the front's figure or its table, marks it in every panel.
const front = document.querySelector(".front");
const card = front?.querySelector(".pointed");

function mark(run) {
  for (const old of front.querySelectorAll(".marked")) old.classList.remove("marked");
  for (const shape of front.querySelectorAll(`[data-run="${run}"]`)) shape.classList.add("marked");
  front.classList.toggle("pointing", run !== null);
}

// A thin line or a small marker is hard to hit, so look a few pixels round the pointer too.
function shapeNear(x, y) {
  for (const reach of [0, 3, 6])
    for (const [dx, dy] of [[0, 1], [0, -1], [1, 0], [-1, 0]])
      for (const element of document.elementsFromPoint(x + reach * dx, y + reach * dy)) {
        const shape = element.closest("[data-run]");
        if (shape) return shape;
      }
  return null;
}

function pointAt({ clientX: x, clientY: y }) {
  const shape = shapeNear(x, y);
  const run = shape?.dataset.run ?? null;
  mark(run);
  card.hidden = run === null;
  if (card.hidden) return;
  card.replaceChildren(document.getElementById(`run-${run}`).content.cloneNode(true));
  const { clientWidth, clientHeight } = document.documentElement;
  const left = x + 18 + card.offsetWidth < clientWidth ? x + 18 : x - 18 - card.offsetWidth;
  card.style.left = `${Math.max(left, 4)}px`;
  const below = shape.getBoundingClientRect().bottom + 10; // so as not to hide a design's line
  card.style.top = `${Math.max(Math.min(below, clientHeight - card.offsetHeight - 4), 4)}px`;
}

function stopPointing() {
  mark(null);
  card.hidden = true;
}

if (front) {
  const figure = front.querySelector("figure");
  figure.addEventListener("pointermove", pointAt);
  figure.addEventListener("click", pointAt);
  figure.addEventListener("mouseleave", stopPointing);
  // The card would stay behind. A row keeps its mark, as the pointer may still be on it.
  addEventListener("scroll", () => card.hidden || stopPointing());
  for (const row of document.querySelectorAll(".on-front tbody tr")) {
    row.addEventListener("mouseenter", () => mark(row.cells[0].textContent));
    row.addEventListener("mouseleave", stopPointing);
  }
}
