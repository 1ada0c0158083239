// The iteration table. Only the rows in view exist as elements, so its length costs nothing.

import { byId, element, showList } from "../shared/dom.js";
import { anyValue, count, duration, label, scientific, significant } from "../shared/format.js";

const ROW_PIXELS = 28;
// Rows kept ready above and below those in view.
const MARGIN_ROWS = 15;

const objective = (value) => value?.toExponential(8) ?? "";
const COLUMNS = [
  ["#", (row) => count(row.number)],
  ["Time", (row) => duration(row.seconds)],
  ["Primal objective", (row) => objective(row.primal_objective)],
  ["Dual objective", (row) => objective(row.dual_objective)],
  ["Gap", (row) => scientific(row.gap)],
  ["Primal residual", (row) => scientific(row.primal_residual)],
  ["Dual residual", (row) => scientific(row.dual_residual)],
  ["μ", (row) => scientific(row.mu)],
  ["Step", (row) => significant(row.step, 3)],
];

const scroller = byId("iteration-scroller");
const table = scroller.querySelector("table");
const spacer = table.parentElement;
let rows = [];
let columns = [];
let following = true;

scroller.style.setProperty("--row", `${ROW_PIXELS}px`);

function detailColumn(name) {
  const text = (value) => (Number.isInteger(value) ? anyValue(value) : significant(value, 3));
  return [label(name), (row) => text(row.details[name])];
}

function createRow() {
  const node = element("tr");
  let shown = [];
  const update = ([index, row]) => {
    if (shown[0] === row && shown[1] === columns.length) return;
    shown = [row, columns.length];
    node.ariaRowIndex = index + 2;
    node.replaceChildren(...columns.map(([, text]) => element("td", {}, text(row))));
  };
  return { node, update };
}

function showRowsAround(top) {
  const first = Math.max(0, Math.min(Math.floor(top / ROW_PIXELS), rows.length) - MARGIN_ROWS);
  const end = Math.min(rows.length, first + Math.ceil(scroller.clientHeight / ROW_PIXELS) + 2 * MARGIN_ROWS);
  const visible = rows.slice(first, end).map((row, offset) => [first + offset, row]);
  spacer.style.paddingTop = `${first * ROW_PIXELS}px`;
  showList(table.tBodies[0], visible, ([index]) => index, createRow);
}

/** Stays with the newest row, unless the user has scrolled away from it. */
function settle() {
  if (following) scroller.scrollTop = scroller.scrollHeight;
  showRowsAround(scroller.scrollTop);
}

scroller.onscroll = () => {
  following = scroller.scrollTop + scroller.clientHeight > scroller.scrollHeight - ROW_PIXELS;
  showRowsAround(scroller.scrollTop);
};
new ResizeObserver(settle).observe(scroller);

export function showIterations(log) {
  rows = log.rows;
  columns = [...COLUMNS, ...[...log.details].map(detailColumn)];
  if (rows[0]?.method !== rows.at(-1)?.method) columns.push(["Method", (row) => row.method]);
  byId("iterations").hidden = rows.length === 0;
  table.ariaRowCount = rows.length + 1;
  table.tHead.rows[0].replaceChildren(...columns.map(([title]) => element("th", {}, title)));
  spacer.style.height = `${(rows.length + 1) * ROW_PIXELS}px`;
  settle();
}
