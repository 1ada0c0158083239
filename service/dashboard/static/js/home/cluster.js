// The cluster's workers, with their load and memory.

import { byId, element, setMessage, setText, showList } from "../shared/dom.js";
import { bytes, count, plural } from "../shared/format.js";

function trouble({ connected, workers, error }) {
  if (connected && workers.length > 0 && !error) return null;
  const cause = error ?? (connected ? "it has no workers" : "its scheduler does not answer");
  return `The cluster is not ready: ${cause}. Queued jobs wait for it.`;
}

export function showCluster(cluster) {
  const jobs = `${count(cluster.running_jobs)} running · ${count(cluster.queued_jobs)} queued`;
  setText(byId("cluster-summary"), `${plural(cluster.workers.length, "worker")} · ${jobs}`);
  setMessage(byId("cluster-error"), trouble(cluster));
  showList(byId("workers"), cluster.workers, (worker) => worker.address, createWorker);
}

function gauge(title) {
  const bar = element("progress", { ariaLabel: title });
  const reading = element("span", { className: "number" });
  const show = (fraction, text) => {
    bar.hidden = fraction === null;
    bar.value = fraction;
    setText(reading, text);
  };
  return { node: element("div", { className: "gauge" }, element("span", {}, title), reading, bar), show };
}

function createWorker({ name, address }) {
  const activity = element("span");
  const fault = element("p", { className: "notice warn" });
  const [load, memory] = [gauge("Load"), gauge("Memory")];
  const heading = element("div", { className: "spread" }, element("strong", { title: address }, name), activity);

  function update({ threads, tasks, cpu_percent: cpu, memory_bytes: used, memory_limit_bytes: limit, error }) {
    setText(activity, tasks > 0 ? plural(tasks, "job") : "Idle");
    activity.className = `badge ${tasks > 0 ? "busy" : "idle"}`;
    load.show(cpu / 100 / Math.max(threads, 1), `${Math.round(cpu)}% · ${plural(threads, "core")}`);
    memory.show(limit ? used / limit : null, limit ? `${bytes(used)} of ${bytes(limit)}` : bytes(used));
    setMessage(fault, error);
  }
  return { node: element("li", {}, heading, load.node, memory.node, fault), update };
}
