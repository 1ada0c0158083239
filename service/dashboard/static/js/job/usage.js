// The workers that compute for the job, and the share of its time in assembly, in factorisation and on the driver.

import { byId, element, setText, showFacts, showList } from "../shared/dom.js";
import { plural } from "../shared/format.js";

function createShare({ name }) {
  const bar = element("progress", { ariaLabel: name });
  const reading = element("span", { className: "number" });
  function update({ share }) {
    bar.value = share;
    setText(reading, `${Math.round(100 * share)}%`);
  }
  return { node: element("li", {}, element("span", {}, name), bar, reading), update };
}

function role(name, { worker, tasks_by_worker: tasks }) {
  return [name === worker && "driver", tasks[name] && plural(tasks[name], "Schur task")].filter(Boolean).join(", ");
}

export function showUsage({ progress }) {
  const usage = progress?.usage;
  byId("usage").hidden = !usage;
  if (!usage) return;
  const names = new Set([usage.worker, ...Object.keys(usage.tasks_by_worker)]);
  showFacts(byId("job-workers"), [...names].map((name) => [name, role(name, usage)]));
  const assembly = usage.assembly_seconds / usage.seconds;
  const factorisation = usage.factorization_seconds / usage.seconds;
  const shares = [
    { name: "Assembly", share: assembly },
    { name: "Factorisation", share: factorisation },
    { name: "Driver", share: Math.max(0, 1 - assembly - factorisation) },
  ];
  showList(byId("shares"), shares, ({ name }) => name, createShare);
}
