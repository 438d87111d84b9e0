// Shows the values under the pointer, read from the table below the chart. The
// overlay is outside the chart, so a page may replace its charts at any time.

const OFFSET = 12; // px between the cursor and the values

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 */
function make(tag, className, ...children) {
  const element = document.createElement(tag);
  element.className = className;
  element.append(...children);
  return element;
}

const cursor = make("div", "chart-cursor");
const tip = make("div", "chart-tip");
tip.ariaHidden = "true";

function hide() {
  cursor.remove();
  tip.remove();
}

/** @param {HTMLTableElement} table @param {HTMLTableRowElement} row */
function describe(table, row) {
  const [when, ...values] = row.cells;
  tip.replaceChildren(make("strong", "", when.textContent ?? ""));
  for (const cell of values.filter((value) => value.textContent)) {
    const head = table.rows[0].cells[cell.cellIndex];
    const name = make("span", `tone-${head.dataset.tone}`, make("span", "swatch"), head.textContent ?? "");
    tip.append(name, make("span", "number", cell.textContent ?? ""));
  }
}

/** @param {PointerEvent} event */
function show({ target, clientX }) {
  const plot = target instanceof Element ? target.closest(".chart-plot") : null;
  const table = plot?.parentElement?.querySelector("table");
  const rows = [...(table?.tBodies[0].rows ?? [])];
  if (!plot || !table || rows.length === 0) return hide();

  const box = plot.getBoundingClientRect();
  /** @param {HTMLTableRowElement} row */
  const xOf = (row) => box.left + (box.width * parseFloat(row.dataset.x ?? "")) / 100;
  const row = rows.reduce((a, b) => (Math.abs(xOf(b) - clientX) < Math.abs(xOf(a) - clientX) ? b : a));
  describe(table, row);
  document.body.append(cursor, tip);

  const x = xOf(row);
  const fitsRight = x + OFFSET + tip.offsetWidth < box.right;
  const left = fitsRight ? x + OFFSET : Math.max(0, x - OFFSET - tip.offsetWidth);
  Object.assign(cursor.style, { left: `${x}px`, top: `${box.top}px`, height: `${box.height}px` });
  Object.assign(tip.style, { left: `${left}px`, top: `${Math.max(0, box.top) + OFFSET}px` });
}

document.addEventListener("pointermove", show);
document.addEventListener("pointerdown", show);
document.addEventListener("scroll", hide);

export {};
