// The page's copy of a job's iteration records. It asks only for those that it lacks.

import { get } from "../shared/api.js";

export class IterationLog {
  rows = [];
  /** The names of the details, such as cg_iterations, that any row has. */
  details = new Set();
  #path;
  #attempts = null;
  #changed = false;

  constructor(jobPath) {
    this.#path = `${jobPath}/iterations`;
  }

  get #last() {
    return this.rows.at(-1)?.number ?? 0;
  }

  /** Returns whether the rows have changed since it last returned. */
  async catchUp(job) {
    const latest = job.progress?.number ?? 0;
    // A retry or a resumption replaces records.
    if (job.attempts !== this.#attempts || latest < this.#last) this.#restart(job.attempts);
    let more = latest > this.#last;
    while (more) {
      const answer = await get(`${this.#path}?after=${this.#last}`);
      this.#append(answer.iterations);
      more = answer.more;
    }
    const changed = this.#changed;
    this.#changed = false;
    return changed;
  }

  #restart(attempts) {
    this.rows = [];
    this.details = new Set();
    this.#attempts = attempts;
    this.#changed = true;
  }

  #append(rows) {
    for (const row of rows) {
      this.rows.push(row);
      for (const name of Object.keys(row.details)) this.details.add(name);
      this.#changed = true;
    }
  }
}
