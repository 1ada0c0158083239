// Sends the form. One job opens its page; several stay in the list.

import { ApiError, submitJob } from "../shared/api.js";
import { byId, setMessage, setText } from "../shared/dom.js";
import { plural } from "../shared/format.js";
import { refresh } from "../shared/session.js";
import { chosenOptions } from "./options.js";
import { chosenSources, dropFromChoice, objection } from "./source.js";

const form = byId("submit");
const button = byId("submit-button");
const bar = byId("upload");

// Where an answer was lost, the unchanged form is sent again under the same key, and makes no second job.
const idempotencyKeys = new Map();
form.addEventListener("input", () => idempotencyKeys.clear());

function body({ file, example }, request) {
  if (example) return { ...request, example };
  const data = new FormData();
  if (request.name) data.set("name", request.name);
  data.set("priority", request.priority);
  data.set("options", JSON.stringify(request.options));
  data.set("file", file);
  return data;
}

function showUpload(fraction) {
  setText(button, fraction < 1 ? "Uploading…" : "Reading the problem…");
  if (fraction < 1) bar.value = fraction;
  else bar.removeAttribute("value");
}

async function send(source, request) {
  if (objection(source)) throw new ApiError(413, objection(source));
  await requireReadable(source.file);
  const subject = source.file ?? source.example;
  if (!idempotencyKeys.has(subject)) idempotencyKeys.set(subject, crypto.getRandomValues(new Uint32Array(4)).join("-"));
  const job = await submitJob(body(source, request), idempotencyKeys.get(subject), showUpload);
  idempotencyKeys.delete(subject);
  return job;
}

/** A browser reports an unreadable file as a network failure, which would put the blame on the service. */
async function requireReadable(file) {
  try {
    await file?.slice(0, 1).arrayBuffer();
  } catch {
    throw new ApiError(422, "it is a folder, or has changed since you chose it; choose the file again");
  }
}

async function sendAll(sources) {
  const name = byId("name").value.trim();
  const request = { name: name || null, priority: Number(byId("priority").value), options: chosenOptions() };
  const jobs = [];
  const refusals = [];
  for (const source of sources) {
    try {
      jobs.push(await send(source, request));
      if (sources.length > 1) dropFromChoice(source);
    } catch (error) {
      if (!(error instanceof ApiError)) throw error;
      refusals.push(`${source.file?.name ?? source.example} was not submitted: ${error.message}`);
    }
    refresh();
  }
  return { jobs, refusals };
}

function showBusy(busy) {
  // A disabled button would lose the focus.
  button.ariaDisabled = String(busy);
  bar.hidden = !busy;
  setText(button, "Submit");
}

form.onsubmit = async (event) => {
  event.preventDefault();
  if (button.ariaDisabled === "true") return;
  const sources = chosenSources();
  setMessage(byId("submitted"), null);
  setMessage(byId("submit-error"), sources.length ? null : "Choose a file or an example first.");
  if (sources.length === 0) return;
  showBusy(true);
  const { jobs, refusals } = await sendAll(sources).finally(() => showBusy(false));
  setMessage(byId("submit-error"), refusals.join("\n"));
  if (sources.length === 1 && jobs.length === 1) location.assign(`/jobs/${jobs[0].id}`);
  else if (jobs.length > 0) setMessage(byId("submitted"), `Submitted ${plural(jobs.length, "job")}.`);
};

// The browser cannot point at a faulty field inside a closed section.
form.addEventListener("invalid", (event) => event.target.closest("details")?.setAttribute("open", ""), true);
