"""The real service as a subprocess, and the steps that most tests take with it."""

import os
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil

RANKFILL = str(Path(sys.executable).with_name("rankfill"))
# Long enough to compile every kernel on a busy machine.
START_SECONDS = 400

ENDLESS = {
    "method": "adaptive-impute",
    "rank": 3,
    "tolerance": 0,
    "max_iterations": 1_000_000,
}


def ratings_csv(rows=30, cols=20, seed=0):
    """Ratings of 1 to 5 in about two thirds of the cells, with ids u0... and i0...."""
    rng = random.Random(seed)
    tastes, traits = ([(rng.gauss(), rng.gauss()) for _ in range(size)] for size in (rows, cols))
    lines = ["user,item,rating"]
    for row, taste in enumerate(tastes):
        for col, trait in enumerate(traits):
            if (row + col) % 7 == 0 or rng.random() < 0.6:
                value = 3 + taste[0] * trait[0] + taste[1] * trait[1] + rng.gauss(0, 0.3)
                lines.append(f"u{row},i{col},{min(5, max(1, round(value)))}")
    return "\n".join([*lines, ""]).encode()


SMALL_CSV = ratings_csv()


def until(condition, seconds=30):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(0.03)
    return value


def free_port():
    # Below the range that outgoing connections draw from, so that none takes it during a restart.
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with suppress(OSError), socket.socket() as probe:
            probe.bind(("127.0.0.1", port))
            return port


def environment(settings):
    """Our environment without any setting or cloud credential in it, then these settings."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("RANKFILL_", "AWS_"))
    }
    return kept | {
        name if name.isupper() else f"RANKFILL_{name.upper()}": str(value)
        for name, value in settings.items()
    }


class Process:
    """A command with its output in a file. Lower-case keywords are settings."""

    def __init__(self, *command, cwd=None, **settings):
        self._output = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self.process = subprocess.Popen(
            [str(word) for word in command],
            env=environment(settings),
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()
        print(self.log()[-20_000:])  # pytest shows it if the test failed.
        self._output.close()

    def log(self):
        size = os.fstat(self._output.fileno()).st_size
        return os.pread(self._output.fileno(), size, 0).decode(errors="replace")

    def stop(self, signal_number=signal.SIGTERM):
        """Signal it, and return its exit code."""
        self.process.send_signal(signal_number)
        try:
            return self.process.wait(30)
        finally:
            self.process.kill()

    def family(self):
        """The process and all its descendants."""
        me = psutil.Process(self.process.pid)
        return [me, *me.children(recursive=True)]


class Service(Process):
    """`rankfill serve` on a free port."""

    def __init__(self, data_dir, *flags, workers=1, port=None, **settings):
        self.data_dir = Path(data_dir)
        self.workers = workers
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        key = settings.get("api_key")
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        self.http = httpx.Client(base_url=self.url, headers=headers, timeout=120, trust_env=False)
        options = ["--data-dir", data_dir, "--port", self.port, "--workers", workers]
        super().__init__(RANKFILL, "serve", *options, *flags, **settings)

    def __exit__(self, *_):
        self.http.close()
        super().__exit__()

    def ready(self, workers=None):
        """Wait for the API, Redis and the workers."""

        def is_ready():
            assert self.process.poll() is None, self.log()
            with suppress(httpx.TransportError):
                answer = self.http.get("/readyz")
                wanted = self.workers if workers is None else workers
                return answer.is_success and answer.json()["workers"] >= wanted

        until(is_ready, START_SECONDS)
        return self

    def children(self, role):
        """The live children that are `app`, `worker` or `valkey`."""
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                words = child.cmdline()
                if words and (words[-1] == role or Path(words[0]).name == f"{role}-server"):
                    found.append(child)
        return found

    def upload(self, content=SMALL_CSV, **query):
        return _body(self.http.post("/v1/datasets", content=content, params=query), 201)["id"]

    def submit(self, dataset_id, **params):
        answer = self.http.post("/v1/jobs", json={"dataset_id": dataset_id, **params})
        return _body(answer, 202)["id"]

    def job(self, job_id):
        return _body(self.http.get(f"/v1/jobs/{job_id}"), 200)

    def wait(self, job_id):
        """The job, once it is final."""

        def final():
            job = _body(self.http.get(f"/v1/jobs/{job_id}", params={"wait": 30}), 200)
            return job if job["status"] not in ("queued", "running") else None

        return until(final, 180)

    def fit(self, dataset_id, **params):
        job = self.wait(self.submit(dataset_id, **params))
        assert job["status"] == "succeeded", job
        return job


def _body(answer, status):
    assert answer.status_code == status, answer.text
    return answer.json()
