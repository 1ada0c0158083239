// One row of the job list.

import { command } from "../shared/api.js";
import { byId, element, setText } from "../shared/dom.js";
import { duration, plural, scientific, shortMoment, significant } from "../shared/format.js";
import { attempt } from "../shared/session.js";
import { isActive, objective, queuePosition, showBadge, showProgress } from "../shared/job-status.js";

function progressText(job) {
  if (job.state === "queued") return queuePosition(job);
  if (job.error) return job.error.message;
  if (job.result) return plural(job.result.iterations, "iteration");
  if (job.state !== "running") return "";
  if (!job.progress) return "preparing";
  const { number, gap } = job.progress;
  return gap === null ? `iteration ${number}` : `iteration ${number}, gap ${scientific(gap)}`;
}

export function createRow({ id, name, priority, submitted_at: submitted }) {
  const link = element("a", { href: `/jobs/${id}`, title: name }, name);
  const subtitle = element("small", {}, shortMoment(submitted), priority ? ` · priority ${priority}` : "");
  const badge = element("span");
  const bar = element("progress", { ariaLabel: "Progress" });
  const progress = element("small");
  const value = element("td", { className: "number objective" });
  const elapsed = element("td", { className: "number elapsed" });
  const cancel = element("button", { className: "quiet", ariaLabel: `Cancel ${name}` }, "Cancel");
  cancel.onclick = () => attempt(byId("jobs-error"), () => command("POST", `/v1/jobs/${id}/cancel`));
  const cell = (className, ...children) => element("td", { className }, ...children);
  const cells = [cell("name", link, subtitle), cell("state", badge), cell("progress", bar, progress)];

  function update(job) {
    showBadge(badge, job);
    showProgress(bar, job);
    setText(progress, progressText(job));
    progress.title = job.error?.message ?? "";
    setText(value, significant(objective(job), 8));
    setText(elapsed, duration(job.elapsed_seconds));
    if (!isActive(job) && document.activeElement === cancel) link.focus();
    cancel.hidden = !isActive(job);
  }
  return { node: element("tr", {}, ...cells, value, elapsed, cell("action", cancel)), update };
}
