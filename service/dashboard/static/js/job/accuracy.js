// The six DIMACS errors, each as a bar on a log scale with the tolerance marked.

import { byId, element, setText, showList } from "../shared/dom.js";
import { scientific, significant } from "../shared/format.js";

// Which side is called primal depends on the input's format, so these names avoid the word.
const NAMES = [
  "Equality constraints",
  "Variable in its cone",
  "Slack equation",
  "Slack in its cone",
  "Duality gap",
  "Complementarity",
];
// A bar runs from rounding error to 1.
const DECADES = 16;

const position = (value) => `${100 * Math.min(1, Math.max(0, 1 + Math.log10(Math.abs(value)) / DECADES))}%`;

function createError({ index }) {
  const reading = element("span", { className: "number" });
  const mark = element("span", { className: "mark", role: "img" });
  const track = element("span", { className: "track" });
  const node = element("li", {}, element("span", {}, NAMES[index]), track, reading, mark);

  function update({ error, tolerance }) {
    const within = error !== null && Math.abs(error) <= tolerance;
    node.className = within ? "good" : "bad";
    setText(reading, scientific(error) || "∞");
    setText(mark, within ? "✓" : "✗");
    mark.ariaLabel = within ? "within the tolerance" : "above the tolerance";
    track.style.setProperty("--error", position(error ?? Infinity));
    track.style.setProperty("--tolerance", position(tolerance));
  }
  return { node, update };
}

export function showAccuracy({ result, options: { tolerance } }) {
  const errors = (result?.dimacs_errors ?? []).map((error, index) => ({ index, error, tolerance }));
  byId("accuracy").hidden = errors.length === 0;
  setText(byId("tolerance"), `tolerance ${significant(tolerance)}`);
  showList(byId("errors"), errors, ({ index }) => index, createError);
}
