// The head of the page: how the job stands, and its main figures.

import { byId, setText, showFacts } from "../shared/dom.js";
import { count, duration, scientific, significant } from "../shared/format.js";
import { showBadge, showProgress, standing } from "../shared/standing.js";

export function showSummary(job) {
  const { word, tone, sentence } = standing(job);
  const { result, progress } = job;
  const latest = result ?? progress;
  document.title = `${word} · ${job.name} · sdpmesh`;
  setText(byId("job-name"), job.name);
  showBadge(byId("job-state"), job);
  byId("summary").className = `card stack summary ${tone}`;
  setText(byId("verdict"), sentence);
  showProgress(byId("progress"), job);
  showFacts(byId("figures"), [
    ["Primal objective", latest && (significant(latest.primal_objective) || (result ? "" : "–"))],
    ["Dual objective", significant(latest?.dual_objective)],
    ["Gap", !result && progress && (scientific(progress.gap) || "–")],
    ["Error of the ray", scientific(result?.statistics.certificate_error)],
    ["Iterations", count(result?.iterations ?? progress?.number)],
    ["Elapsed", duration(job.elapsed_seconds)],
  ]);
}
