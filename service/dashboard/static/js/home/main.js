// The first page: the form for a new job, the job list and the cluster.

import { get } from "../shared/api.js";
import { keepUpdated } from "../shared/session.js";
import { showCluster } from "./cluster.js";
import { updateJobList } from "./job-list.js";
import { showCatalog } from "./options.js";
import { showSources } from "./source.js";
import "./submission.js";

const POLL_MS = 1000;

let formBuilt = false;

async function buildForm(limits) {
  const [catalog, { examples }] = await Promise.all([get("/v1/options"), get("/v1/examples")]);
  showCatalog(catalog);
  showSources(examples, limits.upload_bytes);
  formBuilt = true;
}

keepUpdated(async (about) => {
  if (!formBuilt) await buildForm(about.limits);
  await Promise.all([updateJobList(), get("/v1/cluster").then(showCluster)]);
  return POLL_MS;
});
