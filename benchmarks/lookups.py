"""Lookups over HTTP: single ones beside an empty FastAPI route, and one large batch.

Needs `wrk`. Both servers are one process under the same uvicorn options, and take turns.
"""

import argparse
import random
import re
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from statistics import median

import httpx
import orjson
from fastapi import FastAPI

from rankfill.client.arrow import decode_predictions, encode_pairs
from rankfill.schemas.lookups import ARROW
from tests.support.service import Process, Service, free_port, until

SINGLE_TARGETS, BATCH_TARGETS = (0.6, 0.8), (600, 2000)

WRK_SCRIPT = """
local requests, turn = {}, 0
init = function(args)
    for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format("GET", path) end
end
request = function()
    turn = turn % #requests + 1
    return requests[turn]
end
"""

empty_app = FastAPI()


@empty_app.get("/")
async def nothing():
    return {}


def ratings(rows, cols, per_row, rng):
    tastes, traits = ([rng.gauss() for _ in range(size)] for size in (rows, cols))
    return "user,item,rating\n" + "".join(
        f"u{row},i{col},{min(5, max(1, round(rng.gauss(3 + taste * traits[col], 0.5))))}\n"
        for row, taste in enumerate(tastes)
        for col in rng.sample(range(cols), per_row)
    )


def requests_per_second(url, paths, seconds, folder, script=WRK_SCRIPT):
    (folder / "script.lua").write_text(script)
    (folder / "paths").write_text("\n".join(paths))
    command = ["wrk", "-t1", "-c32", f"-d{seconds}s", "-s", "script.lua", url, "--", "paths"]
    report = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    if "Non-2xx" in report or "Socket errors" in report:
        sys.exit(f"Some requests failed:\n{report}")
    return float(re.search(r"Requests/sec:\s*([\d.]+)", report)[1])


def batch_seconds(service, path, rows, cols):
    """From the request's first byte to the answer's last."""
    body = orjson.dumps({"rows": rows, "cols": cols})
    started = time.perf_counter()
    response = service.http.post(path, content=body)
    seconds = time.perf_counter() - started
    assert len(response.json()["values"]) == len(rows)
    return seconds


def arrow_seconds(service, path, rows, cols):
    body = encode_pairs(rows, cols)
    started = time.perf_counter()
    response = service.http.post(path, content=body, headers={"Content-Type": ARROW})
    seconds = time.perf_counter() - started
    assert len(decode_predictions(response.content).values) == len(rows)
    return seconds


def start_empty_app(port):
    options = ("--no-access-log", "--no-proxy-headers", "--no-server-header", "--ws", "none")
    uvicorn = (sys.executable, "-m", "uvicorn", "benchmarks.lookups:empty_app")
    return Process(*uvicorn, "--port", port, *options)


def answers(url):
    with suppress(httpx.TransportError):
        return httpx.get(url, trust_env=False).is_success


def measure(service, empty_url, options, folder):
    rng = random.Random(0)
    dataset = service.upload(ratings(options.rows, options.cols, 50, rng))
    job = service.fit(dataset, method=options.method, rank=options.rank, max_iterations=3)
    rows = [f"u{rng.randrange(options.rows)}" for _ in range(options.pairs)]
    cols = [f"i{rng.randrange(options.cols)}" for _ in range(options.pairs)]
    path = f"/v1/models/{job['id']}/predictions"
    lookups = [f"{path}?row={row}&col={col}" for row, col in zip(rows, cols, strict=True)][:10_000]
    service.http.get(lookups[0]).raise_for_status()
    until(lambda: answers(empty_url))

    empty, single, batch, arrow = [], [], [], []
    for _ in range(options.rounds):
        empty.append(requests_per_second(empty_url, ["/"], options.seconds, folder))
        single.append(requests_per_second(service.url, lookups, options.seconds, folder))
        batch += [batch_seconds(service, path, rows, cols) for _ in range(5)]
        arrow += [arrow_seconds(service, path, rows, cols) for _ in range(5)]
    return job["result"], *map(median, (empty, single, batch, arrow))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=6000)
    parser.add_argument("--cols", type=int, default=4000)
    parser.add_argument("--method", default="adaptive-impute")
    parser.add_argument("--rank", type=int, default=10)
    parser.add_argument("--pairs", type=int, default=100_000, help="in the batch")
    parser.add_argument("--seconds", type=int, default=5, help="of each wrk run")
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()

    port = free_port()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        service = Service(Path(folder, "data"))
        stack.callback(service.stop)
        stack.callback(start_empty_app(port).stop)
        figures = measure(service.ready(), f"http://127.0.0.1:{port}/", options, Path(folder))
    result, empty, single, *batches = figures
    print(f"{options.rows:,} x {options.cols:,}, {result['method']} at rank {result['rank']}")
    print(f"Empty FastAPI route  {empty:>12,.0f} requests/s")
    print(
        f"Single lookups       {single:>12,.0f} requests/s  {single / empty:.0%} of that "
        "(must reach {:.0%}, aim {:.0%})".format(*SINGLE_TARGETS)
    )
    for form, seconds in zip(("JSON ", "Arrow"), batches, strict=True):
        rate = options.pairs / seconds
        print(
            f"{form} batch, {seconds * 1000:4.0f} ms {rate:>12,.0f} pairs/s {rate / single:.0f} x"
        )
    print("A batch must reach {} x single lookups, and aims for {} x.".format(*BATCH_TARGETS))


if __name__ == "__main__":
    main()
