// A completed matrix, from its low-rank factors.

import { element } from "../shared/dom.js";
import { count, scientific, significant } from "../shared/format.js";

const [PREVIEW_ROWS, PREVIEW_COLUMNS] = [8, 12];

const entry = ({ left, right }, row, column) => left[row].reduce((sum, value, k) => sum + value * right[column][k], 0);

function preview(answer) {
  const [rows, columns] = [answer.rows.slice(0, PREVIEW_ROWS), answer.columns.slice(0, PREVIEW_COLUMNS)];
  const heading = (name, scope) => element("th", { scope, title: name }, String(name));
  const cell = (row, column) => element("td", {}, significant(entry(answer, row, column), 5));
  const line = (name, row) => element("tr", {}, heading(name, "row"), ...columns.map((_, column) => cell(row, column)));
  const whole = rows.length === answer.rows.length && columns.length === answer.columns.length;
  const size = `${count(answer.rows.length)} × ${count(answer.columns.length)}`;
  const table = element(
    "table",
    {},
    element("caption", {}, `${whole ? "All" : "The top left corner"} of the ${size} matrix`),
    element("thead", {}, element("tr", {}, element("td"), ...columns.map((name) => heading(name, "col")))),
    element("tbody", {}, ...rows.map(line)),
  );
  return [element("div", { className: "scroller matrix", tabIndex: 0, role: "region", ariaLabel: "Entries" }, table)];
}

export const completion = {
  title: "Completed matrix",
  sentence({ status, objective, answer: { rank, observed_error: error } }) {
    const found = `It has rank ${rank}, and fits the observed entries with a relative error of ${scientific(error)}.`;
    if (status !== "optimal") return `${found} The solve did not reach its tolerance, so the entries may be off.`;
    return `${found} Its nuclear norm, ${significant(objective, 7)}, is the least of any matrix that fits them.`;
  },
  preview,
};
