// Which charts a job has. Those of a detail appear once the method reports it.

import { byId, setMessage } from "../shared/dom.js";
import { count, label, scientific } from "../shared/format.js";
import { isActive } from "../shared/job-status.js";
import { loadBokeh } from "./bokeh.js";
import { Chart } from "./chart.js";

const measure = (name, colour) => ({ name: label(name), colour, value: (row) => row[name], format: scientific });

const detailChart = (name, colour) => ({
  height: 150,
  series: [{ name: label(name), colour, value: (row) => row.details[name], format: count }],
  wanted: (rows) => rows.some((row) => row.details[name] > 0),
});

const CHARTS = {
  convergence: {
    height: 320,
    log: true,
    series: [measure("gap", "blue"), measure("primal_residual", "orange"), measure("dual_residual", "teal")],
    wanted: (rows) => rows.length > 0,
  },
  "cg-iterations": detailChart("cg_iterations", "violet"),
  "active-blocks": detailChart("active_blocks", "teal"),
};

const charts = {};
let behind = false;

function draw(Bokeh, rows, tolerance) {
  for (const [id, design] of Object.entries(CHARTS)) {
    byId(id).hidden = !design.wanted(rows);
    if (!byId(id).hidden) (charts[id] ??= new Chart(Bokeh, byId(id), design)).show(rows, tolerance);
  }
}

export async function showCharts(job, log, changed) {
  const notice = byId("no-charts");
  behind ||= changed;
  if (log.rows.length === 0) {
    setMessage(notice, isActive(job) ? "The charts start with the first iteration." : "It ended without an iteration.");
    for (const id of Object.keys(CHARTS)) byId(id).hidden = true;
  } else if (behind) {
    const Bokeh = await loadBokeh().catch((error) => setMessage(notice, `No charts: ${error.message}.`));
    if (!Bokeh || !behind) return;
    behind = false;
    setMessage(notice, null);
    draw(Bokeh, log.rows, job.options.tolerance);
  }
}
