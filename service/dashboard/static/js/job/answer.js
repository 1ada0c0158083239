// The answer in the user's terms, for a job that came from a graph or a table.

import { getFile } from "../shared/api.js";
import { byId, setMessage, setText } from "../shared/dom.js";
import { attempt } from "../shared/session.js";
import { completion } from "./completion.js";
import { csvFile } from "./csv.js";
import { save } from "./downloads.js";
import { maxcut, theta } from "./graph-answers.js";

// Each has a `title`, `sentence(result)`, and `preview(answer)` and `table(answer)` of the whole answer.
const MODELS = { maxcut, theta, completion };
// The service reads the whole solution to give the answer's arrays. Above this order it does so only on request.
const EAGER_ORDER = 1000;

// Tells this result from that of a retry.
let shownEnd = null;

function offer(job, model) {
  const end = job.ended_at;
  let whole = null;
  const withAnswer = (use) => () =>
    attempt(byId("answer-error"), async () => {
      whole ??= JSON.parse(await (await getFile(`/v1/jobs/${job.id}/answer`)).blob.text());
      if (shownEnd === end) use(whole);
    });
  const preview = withAnswer((answer) => {
    byId("answer-preview").replaceChildren(...model.preview(answer));
    byId("show-answer").hidden = true;
  });
  byId("answer-csv").onclick = withAnswer((answer) => save(csvFile(`${job.id}.answer.csv`, model.table(answer))));
  byId("show-answer").onclick = preview;
  if (job.problem.order <= EAGER_ORDER) preview();
}

export function showAnswer(job) {
  const model = MODELS[job.result?.answer.model];
  byId("answer").hidden = !model;
  if (!model || shownEnd === job.ended_at) return;
  shownEnd = job.ended_at;
  setText(byId("answer-title"), model.title);
  setText(byId("answer-sentence"), model.sentence(job.result));
  setMessage(byId("answer-error"), null);
  byId("answer-preview").replaceChildren();
  byId("show-answer").hidden = false;
  offer(job, model);
}
