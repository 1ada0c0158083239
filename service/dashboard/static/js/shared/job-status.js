// A job's status for display: a word, a tone for its colour, and a plain sentence.

import { setText } from "./dom.js";
import { count, duration, plural, significant } from "./format.js";

const BEST_POINT = "The solution is the best point that it had found.";
const RAY = "The solution is a ray that proves it, checked on the original data.";

const tolerance = (job) => significant(job.options.tolerance);

const STATUSES = {
  optimal: (job) => ["Optimal", "good", `Solved: all six errors are within the tolerance of ${tolerance(job)}.`],
  inaccurate: (job) => [
    "Inaccurate",
    "warn",
    `Nearly solved: the errors are within 1e-4, but the method could not bring them down to ${tolerance(job)}.`,
  ],
  primal_infeasible: () => ["Primal infeasible", "proof", `No point meets the primal problem's constraints. ${RAY}`],
  dual_infeasible: () => [
    "Dual infeasible",
    "proof",
    `No point meets the dual problem's constraints, so the primal is unbounded or infeasible too. ${RAY}`,
  ],
  stalled: () => ["Stalled", "bad", `Not solved: the method stopped making progress. ${BEST_POINT}`],
  time_limit: (job) => [
    "Time limit",
    "warn",
    `Not solved: it reached its time limit after ${duration(job.result.seconds)}. ${BEST_POINT}`,
  ],
  iteration_limit: (job) => [
    "Iteration limit",
    "warn",
    `Not solved: it reached its limit of ${plural(job.result.iterations, "iteration")}. ${BEST_POINT}`,
  ],
  cancelled: () => ["Cancelled", "idle", `Cancelled before it was solved. ${BEST_POINT}`],
};

const STATES = {
  queued: (job) => ["Queued", "idle", `Waiting for a worker, ${queuePosition(job)}.`],
  running: (job) => {
    if (job.cancel_requested) return ["Stopping", "warn", "Stopping, and storing the best point so far."];
    return ["Running", "busy", job.progress ? `Solving with ${job.progress.method}.` : "Preparing the problem."];
  },
  failed: (job) => ["Failed", "bad", `The job failed: ${job.error.message}`],
  cancelled: () => ["Cancelled", "idle", "Cancelled before it had a point, so there is no solution."],
};

export const isActive = (job) => job.state === "queued" || job.state === "running";

export const queuePosition = (job) =>
  `${job.queue_position === 1 ? "next" : `number ${count(job.queue_position)}`} in line`;

export function describeStatus(job) {
  const [word, tone, sentence] = (job.result ? STATUSES[job.result.status] : STATES[job.state])(job);
  return { word, tone, sentence };
}

export function showBadge(badge, job) {
  const { word, tone } = describeStatus(job);
  setText(badge, word);
  badge.className = `badge ${tone}`;
}

/** The bar is there while the job runs. It has no value until a gap is known, and keeps it while none is. */
export function showProgress(bar, job) {
  bar.hidden = job.state !== "running";
  if (!job.progress) bar.removeAttribute("value");
  else if (job.progress.gap !== null) bar.value = job.progress.fraction;
}

/** A method may know only its dual objective at first. */
export const objective = (job) =>
  job.result ? job.result.objective : (job.progress?.primal_objective ?? job.progress?.dual_objective);
