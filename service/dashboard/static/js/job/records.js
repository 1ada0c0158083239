// The problem's size, the solver's notes, and what else is on record about the job.

import { byId, element, showFacts, showList } from "../shared/dom.js";
import { bytes, count, duration, labelled, moment } from "../shared/format.js";

const createNote = (note) => ({ node: element("li", {}, note), update() {} });

export function showRecords(job) {
  const { result } = job;
  showFacts(byId("size"), [
    ...labelled(job.problem),
    ["Estimated memory", job.estimated_bytes > 0 && bytes(job.estimated_bytes)],
    ["Method", result?.method ?? job.progress?.method],
    ["Schur mode", result?.schur],
  ]);
  showList(byId("notes"), [...new Set([...job.notes, ...(result?.notes ?? [])])], (note) => note, createNote);
  showFacts(byId("options"), labelled(job.options));
  showFacts(byId("statistics"), [["Solve time", duration(result?.seconds)], ...labelled(result?.statistics ?? {})]);
  showFacts(byId("history"), [
    ["Id", job.id],
    ["File", `${job.file_name}, ${bytes(job.file_bytes)}`],
    ["Priority", count(job.priority)],
    ["Attempts", count(job.attempts)],
    ["Submitted", moment(job.submitted_at)],
    ["Started", moment(job.started_at)],
    ["Ended", moment(job.ended_at)],
  ]);
}
