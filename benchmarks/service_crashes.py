"""Kills the service with SIGKILL at random moments while clients submit and jobs run.

Every job that was answered with 202 must be there afterwards exactly once, with its own bytes and the right answer.
"""

import argparse
import io
import random
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from benchmarks.service_problems import Known, odd_cycle, small
from benchmarks.service_process import ServiceProcess
from sdpmesh.client import Client

SUBMITTERS = 3
# One job in this many is large enough to be caught in mid-solve.
LARGE_EVERY = 12


@dataclass(frozen=True)
class Tally:
    accepted: int
    interrupted: int
    lost: int
    doubled: int
    wrong: int


def crash(data_dir: Path, rounds: int, seed: int = 0, workers: int = 2) -> Tally:
    chance, done = random.Random(seed), threading.Event()
    server = ServiceProcess(data_dir, "--workers", str(workers), "--checkpoint-seconds", "0.05")
    with server, Client(server.url, patience=300) as client, ThreadPoolExecutor(SUBMITTERS) as pool:
        client.cluster()  # a client is patient only with a service that it has met
        batches = [pool.submit(_submit_until, done, client, random.Random(chance.random())) for _ in range(SUBMITTERS)]
        try:
            for number in range(rounds):
                time.sleep(chance.uniform(0.3, 2.0))
                server.kill(descendants=number % 2 == 0)
                server.start()
        finally:
            done.set()
        accepted = {job_id: known for batch in batches for job_id, known in batch.result().items()}
        stored = {job["id"]: client.wait(job, timeout=600) for job in client.jobs()}
        return Tally(
            accepted=len(accepted),
            interrupted=sum(job["attempts"] > 1 for job in stored.values()),
            lost=len(accepted.keys() - stored.keys()),
            doubled=len(stored.keys() - accepted.keys()),
            wrong=sum(not _is_right(client, stored[key], accepted[key]) for key in stored.keys() & accepted.keys()),
        )


def _submit_until(done: threading.Event, client: Client, chance: random.Random) -> dict[str, Known]:
    accepted: dict[str, Known] = {}
    while not done.wait(chance.uniform(0.0, 0.4)):
        large = len(accepted) % LARGE_EVERY == 0
        known = odd_cycle(2 * chance.randint(100, 150) + 1) if large else small(chance.uniform(1, 100))
        accepted[client.submit(known.content)["id"]] = known
    return accepted


def _is_right(client: Client, job: dict, known: Known) -> bool:
    if not known.is_solved_by(job) or client.solution(job).objective != job["result"]["objective"]:
        return False
    client.problem(job, submitted := io.BytesIO())
    return submitted.getvalue() == known.content


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        tally = crash(Path(folder), arguments.rounds, arguments.seed)
    print(f"{arguments.rounds} rounds of SIGKILL: {tally.accepted} jobs accepted, {tally.interrupted} in mid-solve")
    print(f"lost {tally.lost}, recorded twice {tally.doubled}, wrong {tally.wrong} (target: 0 of each)")
    return int(tally.lost + tally.doubled + tally.wrong > 0)


if __name__ == "__main__":
    raise SystemExit(main())
