// The head of the page: how the job stands, and its main figures.

import { byId, setText, showFacts } from "../shared/dom.js";
import { count, duration, scientific, significant } from "../shared/format.js";
import { showBadge, showProgress, describeStatus } from "../shared/job-status.js";

const finalFigures = (result) => [
  ["Primal objective", significant(result.primal_objective)],
  ["Dual objective", significant(result.dual_objective)],
  ["Error of the ray", scientific(result.statistics.certificate_error)],
  ["Iterations", count(result.iterations)],
];

/** A method may not know a figure at every iteration. Its last known value then stays. */
function runningFigures(rows) {
  if (rows.length === 0) return [];
  const lastKnown = (name, format) => format(rows.findLast((row) => row[name] !== null)?.[name]) || "–";
  return [
    ["Primal objective", lastKnown("primal_objective", significant)],
    ["Dual objective", lastKnown("dual_objective", significant)],
    ["Gap", lastKnown("gap", scientific)],
    ["Iterations", count(rows.at(-1).number)],
  ];
}

export function showSummary(job, rows) {
  const { word, tone, sentence } = describeStatus(job);
  document.title = `${word} · ${job.name} · sdpmesh`;
  setText(byId("job-name"), job.name);
  showBadge(byId("job-state"), job);
  byId("summary").className = `card stack summary ${tone}`;
  setText(byId("outcome"), sentence);
  showProgress(byId("progress"), job);
  const figures = job.result ? finalFigures(job.result) : runningFigures(rows);
  showFacts(byId("figures"), [...figures, ["Elapsed", duration(job.elapsed_seconds)]]);
}
