// Cancel, retry and delete.

import { command } from "../shared/api.js";
import { byId, setText } from "../shared/dom.js";
import { attempt } from "../shared/session.js";
import { isActive } from "../shared/job-status.js";

const [cancel, retry, remove] = ["cancel", "retry", "delete"].map(byId);

function confirmed(question, verb) {
  const dialog = byId("confirm");
  setText(byId("question"), question);
  setText(byId("agree"), verb);
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "yes")));
}

const ACTIONS = new Map([
  [cancel, (path) => command("POST", `${path}/cancel`)],
  [
    retry,
    async (path, job) => {
      if (job.result && !(await confirmed("Solve it again from the start? Its solution is dropped.", "Retry"))) return;
      await command("POST", `${path}/retry`);
    },
  ],
  [
    remove,
    async (path) => {
      if (!(await confirmed("Delete this job, with its problem and its solution?", "Delete"))) return;
      await command("DELETE", path);
      location.replace("/");
    },
  ],
]);

export function showActions(job) {
  const focused = document.activeElement;
  cancel.hidden = !isActive(job);
  retry.hidden = isActive(job);
  remove.hidden = job.state === "running";
  if (ACTIONS.has(focused) && focused.hidden) (cancel.hidden ? retry : cancel).focus();
  for (const [button, act] of ACTIONS) {
    button.onclick = () => attempt(byId("action-error"), () => act(`/v1/jobs/${job.id}`, job));
  }
}
