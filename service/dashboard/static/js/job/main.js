// A job's own page.

import { get } from "../shared/api.js";
import { byId } from "../shared/dom.js";
import { keepUpdated } from "../shared/session.js";
import { isActive } from "../shared/job-status.js";
import { showAccuracy } from "./accuracy.js";
import { showActions } from "./actions.js";
import { showAnswer } from "./answer.js";
import { showCharts } from "./charts.js";
import { showDownloads } from "./downloads.js";
import { IterationLog } from "./iteration-log.js";
import { showIterations } from "./iteration-table.js";
import { showRecords } from "./records.js";
import { showSummary } from "./summary.js";
import { showUsage } from "./usage.js";

const ACTIVE_POLL_MS = 500;
// Someone else may still retry or delete a job that has ended.
const ENDED_POLL_MS = 5000;

const path = `/v1${location.pathname}`;
const log = new IterationLog(path);

async function update() {
  const job = await get(path);
  const changed = await log.catchUp(job);
  showSummary(job, log.rows);
  for (const show of [showActions, showDownloads, showAccuracy, showAnswer, showUsage, showRecords]) show(job);
  if (changed) showIterations(log);
  showCharts(job, log, changed);
  return isActive(job) ? ACTIVE_POLL_MS : ENDED_POLL_MS;
}

function showPresence(present) {
  byId("job").hidden = !present;
  byId("missing").hidden = present;
}

keepUpdated(async () => {
  try {
    const pause = await update();
    showPresence(true);
    return pause;
  } catch (error) {
    if (error.status !== 404) throw error;
    showPresence(false);
    return ENDED_POLL_MS;
  }
});
