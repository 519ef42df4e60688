"""Run the same jobs undisturbed and under random SIGKILLs, and compare what comes out.

Then post entries to a live alias on two replicas, while it refits itself, processes are killed and
Redis is wiped, and count each entry in the final dataset.

python -m benchmarks.chaos [--jobs 200] [--kills 50] [--live-kills 20] [--seed 0]

The seed fixes the jobs, the victims and the delays. What each kill interrupts is up to the machine.
"""

import argparse
import csv
import hashlib
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count, takewhile
from pathlib import Path
from threading import Event

import httpx
import psutil

from tests.support.jobs import gone
from tests.support.servers import RedisServer
from tests.support.service import Service, ratings_csv, until

VICTIMS = ("fit", "fit", "worker", "app", "valkey", "all")
METHODS = ("auto", "adaptive-impute", "adaptive-bayes", "soft-impute")
ROWS, COLS, DATASETS, WORKERS = 500, 200, 4, 2
MOST_UNFINISHED = 8
PATIENCE_SECONDS = 300


class Target:
    """A service that is started again whenever all of it is killed."""

    def __init__(self, data_dir, **settings):
        self._options = {"workers": WORKERS, "threads": 1, "log_level": "error", **settings}
        self.service = Service(data_dir, **self._options).ready()
        self.http = httpx.Client(base_url=self.service.url, timeout=60, trust_env=False)
        self.orphans = 0

    def ask(self, method, path, **options):
        """Retry through outages as a client would. Any other failure ends the run."""

        def answered():
            with suppress(httpx.TransportError):
                answer = self.http.request(method, path, **options)
                return answer.status_code != 503 and answer.raise_for_status()

        return until(answered, PATIENCE_SECONDS).json()

    def unfinished(self):
        pages = (self.ask("GET", f"/v1/jobs?status={status}") for status in ("queued", "running"))
        return sum(len(page["items"]) for page in pages)

    def kill(self, victim, delay):
        """True if there was such a process to kill."""
        time.sleep(delay)
        with suppress(AssertionError, psutil.NoSuchProcess):
            process = until(lambda: self._find(victim), 5)[0]
            family = [process, *process.children(recursive=True)]
            process.send_signal(signal.SIGKILL)
            _, alive = psutil.wait_procs(family, timeout=2)
            self.orphans += sum(not gone(survivor) for survivor in alive)
            if victim == "all":
                old = self.service
                self.service = Service(old.data_dir, port=old.port, **self._options)
            return True
        return False

    def _find(self, victim):
        if victim == "all":
            return self.service.family()
        if victim == "fit":
            return [fit for worker in self._find("worker") for fit in worker.children()]
        # A busy worker first.
        return sorted(self.service.children(victim), key=lambda child: not child.children())


def run(jobs, kills):
    """Each job's status and model, and counts of what happened on the way."""
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as killer:
        # No job is to be given up on just because chance picked it several times.
        target = Target(Path(folder), max_attempts=len(kills) + 1)
        try:
            files = (ratings_csv(ROWS, COLS, seed) for seed in range(DATASETS))
            datasets = [target.service.upload(content) for content in files]
            accepted, killed, due = [], Counter(), list(kills)
            for number, params in enumerate(jobs):
                kill = due[0] if due and due[0][0] <= number else None
                killing = kill and killer.submit(target.kill, *kill[1:])
                body = {"dataset_id": datasets[number % DATASETS], **params}
                headers = {"Idempotency-Key": str(number)}
                accepted.append(target.ask("POST", "/v1/jobs", json=body, headers=headers)["id"])
                if killing and killing.result():
                    killed[due.pop(0)[1]] += 1
                until(lambda: target.unfinished() < MOST_UNFINISHED, PATIENCE_SECONDS)
            until(lambda: not target.unfinished(), PATIENCE_SECONDS)
            outcomes = [outcome(target, job_id) for job_id in accepted]
            stored = len(list(Path(folder).glob("jobs/*")))
            return outcomes, killed, stored, target.orphans
        finally:
            target.service.stop()


def outcome(target, job_id):
    job = target.ask("GET", f"/v1/jobs/{job_id}")
    if job["status"] != "succeeded":
        return job, None
    pairs = {
        "rows": [f"u{n}" for n in range(ROWS)],
        "cols": [f"i{n % COLS}" for n in range(ROWS)],
    }
    answers = target.ask("POST", f"/v1/models/{job_id}/predictions", json=pairs)
    arrays = (target.service.data_dir / "models" / f"{job_id}.arrays").read_bytes()
    return job, (hashlib.sha256(arrays).digest(), answers)


def run_live(kills, rng, writers=4):
    """The strength of each acknowledged click in the final dataset, and how many models served."""
    with tempfile.TemporaryDirectory() as folder, RedisServer(Path(folder)) as redis:
        shared = {"redis_url": redis.url, "workers": 1, "max_attempts": kills + 1}
        replicas = [Target(Path(folder, "data"), **shared) for _ in range(2)]
        first, acknowledged, is_over = replicas[0], [], Event()

        def write(writer):
            for number in takewhile(lambda _: not is_over.is_set(), count()):
                row, col = f"w{writer}-{number // 20}", f"i{number % 20}"
                request = {"json": [[row, col]], "headers": {"Idempotency-Key": f"{row} {col}"}}
                replicas[number % 2].ask("POST", "/v1/aliases/live/entries", **request)
                acknowledged.append((row, col))
                time.sleep(0.01)

        try:
            first.service.fit(first.service.upload(kind="interactions"), alias="live")
            policy = {"refit_after_entries": 100, "keep": 1, "promote": "always"}
            first.ask("PUT", "/v1/aliases/live/policy", json=policy)
            with ThreadPoolExecutor(writers) as threads:
                writing = [threads.submit(write, writer) for writer in range(writers)]
                for kill in range(kills):
                    victim = rng.choice([name for name in VICTIMS if name != "valkey"])
                    rng.choice(replicas).kill(victim, rng.uniform(2, 6))
                    if kill % 3 == 0:
                        redis.client.flushall()
                is_over.set()
                for writer in writing:
                    writer.result()
            first.ask("PUT", "/v1/aliases/live/policy", json=policy | {"refit_after_entries": 1})
            until(lambda: not first.ask("GET", "/v1/aliases/live")["pending"], PATIENCE_SECONDS)
            dataset_id = first.ask("GET", "/v1/models/live")["dataset_id"]
            lines = first.http.get(f"/v1/datasets/{dataset_id}/export").text.splitlines()[1:]
            final = {(row, col): float(value) for row, col, value in csv.reader(lines)}
            models = len(first.ask("GET", "/v1/aliases/live")["history"])
            return [final.get(cell) for cell in acknowledged], models
        finally:
            is_over.set()
            for replica in replicas:
                replica.service.stop()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--jobs", type=int, default=200)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--live-kills", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    jobs = [
        {"method": rng.choice(METHODS), "rank": rng.randint(2, 8), "seed": number}
        | ({"alias": f"alias-{number % 3}"} if rng.random() < 0.3 else {})
        for number in range(options.jobs)
    ]
    # None among the last jobs, so that a kill which finds no victim has time to be tried again.
    moments = sorted(rng.sample(range(int(0.9 * options.jobs)), options.kills))
    kills = [(moment, rng.choice(VICTIMS), rng.expovariate(10)) for moment in moments]

    calm, *_ = run(jobs, [])
    started = time.monotonic()
    shaken, killed, stored, orphans = run(jobs, kills)

    reruns = sum(job["attempts"] - 1 for job, _ in shaken)
    print(f"{time.monotonic() - started:.0f} s, {reruns} attempts repeated, killed: {dict(killed)}")
    equal = sum(a is not None and a == b for (_, a), (_, b) in zip(calm, shaken, strict=True))
    strengths, models = run_live(options.live_kills, rng)
    print(f"Live: {options.live_kills} kills, {models} models served")
    checks = {
        "acknowledged entries there exactly once": (strengths.count(1), len(strengths)),
        "kills": (killed.total(), options.kills),
        "jobs stored": (stored, options.jobs),
        "jobs succeeded": (sum(job["status"] == "succeeded" for job, _ in shaken), options.jobs),
        "models equal to the undisturbed run's": (equal, options.jobs),
        "orphaned processes": (orphans, 0),
    }
    for name, (found, wanted) in checks.items():
        print(f"{name}: {found} (target {wanted})")
    sys.exit(any(found != wanted for found, wanted in checks.values()))


if __name__ == "__main__":
    main()
