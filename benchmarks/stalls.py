"""The slowest single lookup, and the API's growth, during each kind of heavy request.

python -m benchmarks.stalls [--only WORD ...] [--rows 200000] [--cols 50000]

`CPU` is the most that the API computed while one lookup waited, which other load on the machine
does not inflate. `runners` is the growth of the API's child processes, which do work on whole
datasets: that follows the data's size once unpacked, and has no target here. Linux only.
"""

import argparse
import gzip
import io
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice, product
from pathlib import Path
from string import ascii_letters
from typing import NamedTuple

import httpx
import numpy as np
import polars as pl

from tests.support.service import Service

SLOWEST_SECONDS = 0.25
GROWTH_BYTES, GROWTH_PER_BODY_BYTE = 200e6, 8
BATCH = 1_000_000  # The default limit.
MODEL = "/v1/models/large"
LOOKUP = "/v1/models/small/predictions?row=u1&col=i1"


class Case(NamedTuple):
    path: str
    body: bytes | None = None
    status: int = 200


def ratings(rows, cols, entries):
    rng = np.random.default_rng(0)
    i, j = rng.integers(rows, size=entries), rng.integers(cols, size=entries)
    return pl.DataFrame({"user": i, "item": j, "rating": (i % 3 * (j % 3) + 1)})


def written(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def listed(members):
    return "[" + ",".join(map(str, members)) + "]"


def body(**fields):
    return ("{" + ",".join(f'"{name}":{text}' for name, text in fields.items()) + "}").encode()


def cases(service, dataset_id, table, rows, cols):
    """Each is made only when its turn comes."""

    def known(size, count=BATCH):
        return listed(f'"{number % size}"' for number in range(count))

    def strangers():
        """The shortest ids that differ, which cost the most memory for their bytes."""
        return (f'"{"".join(name)}"' for name in islice(product(ascii_letters, repeat=4), BATCH))

    def repeated(member):
        return listed([member] * (60_000_000 // (len(member) + 1)))

    def first_lookup():
        job = service.fit(service.upload(written(table.write_csv)), rank=2, max_iterations=1)
        return Case(f"/v1/models/{job['id']}/predictions?row=1&col=1")

    def long_history():
        endless = {"method": "adaptive-impute", "rank": 2, "tolerance": 0, "max_iterations": 30_000}
        return f"/v1/jobs/{service.fit(service.upload(), **endless)['id']}"

    pairs, top, fold_in = (
        f"{MODEL}/{end}" for end in ("predictions", "recommendations", "fold-in")
    )
    uploads, dataset = "/v1/datasets", f"/v1/datasets/{dataset_id}"
    vast = b"%%MatrixMarket matrix coordinate real general\n5000000 9 2\n1 1 1\n2 2 2\n"
    return {
        "refused: 60 MB of []": lambda: Case(pairs, body(rows=repeated("[]")), 422),
        "refused: 1M []": lambda: Case(top, body(rows=listed(["[]"] * BATCH), n=1), 422),
        "refused: one huge member": lambda: Case(pairs, body(rows=f"[{repeated('1')}]"), 413),
        "refused: a huge string": lambda: Case(top, body(row=f'"{"é" * 30_000_000}"'), 413),
        "refused: unknown fields": lambda: Case(
            "/v1/jobs", body(**{f"f{number}": 0 for number in range(4_000_000)}), 413
        ),
        "refused: a job's list": lambda: Case("/v1/jobs", body(thresholds=repeated("{}")), 413),
        "refused: an evaluation": lambda: Case(
            f"{MODEL}/evaluation", body(dataset_id=repeated("[]")), 413
        ),
        "refused: a query's names": lambda: Case(
            f"{top}?" + "&".join(f"{number}=" for number in range(10_000)), status=422
        ),
        "60 MB of blanks": lambda: Case(top, body(row=" " * 60_000_000 + "1")),
        "1M pairs": lambda: Case(pairs, body(rows=known(rows), cols=known(cols))),
        "1M unknown pairs": lambda: Case(
            pairs, body(rows=listed(strangers()), cols=listed(strangers()))
        ),
        "lists for 100,000 rows": lambda: Case(top, body(rows=known(rows, 100_000), n=10)),
        "lists with 1M filters": lambda: Case(
            top, body(rows=known(rows, 100), exclude=listed(strangers()), candidates=known(cols))
        ),
        "a list of every col": lambda: Case(f"{top}?row=1&n={BATCH}"),
        "every similar row": lambda: Case(f"{MODEL}/similar?row=1&n={BATCH}"),
        "fold-in of 1M entries": lambda: Case(
            fold_in,
            body(
                entries=listed(f'{{"col":{number % cols},"value":3}}' for number in range(BATCH)),
                cols=known(cols),
            ),
        ),
        "fold-in of 1M unknown cols": lambda: Case(
            fold_in, body(entries=listed(f"[{name},3]" for name in strangers()))
        ),
        "evaluation": lambda: Case(f"{MODEL}/evaluation", body(dataset_id=f'"{dataset_id}"')),
        "spectrum": lambda: Case(f"{dataset}/spectrum?k=50"),
        "a model's first lookup": first_lookup,
        "30,000 iterations": lambda: Case(f"{long_history()}/iterations"),
        "30,000 events": lambda: Case(f"{long_history()}/events"),
        "export: csv": lambda: Case(f"{MODEL}/export"),
        "export: parquet": lambda: Case(f"{MODEL}/export?format=parquet"),
        "export: factors": lambda: Case(f"{MODEL}/export?what=factors&format=npz"),
        "upload: csv": lambda: Case(uploads, written(table.write_csv), 201),
        "upload: gzip": lambda: Case(uploads, gzip.compress(written(table.write_csv), 1), 201),
        "upload: parquet": lambda: Case(uploads, written(table.write_parquet), 201),
        "upload: json": lambda: Case(uploads, written(table.head(500_000).write_json), 201),
        "upload: 5M declared rows": lambda: Case(uploads, vast, 413),
        "upload: refused json": lambda: Case(uploads, body(entries=repeated("[[]]")), 422),
        "upload: append": lambda: Case(f"{dataset}/entries", written(table.write_csv), 201),
    }


def send(url, case):
    """Read the answer's first 300 MB, which for a completed matrix is only its start."""
    method = "GET" if case.body is None else "POST"
    with httpx.stream(method, url + case.path, content=case.body, timeout=900) as response:
        for _ in response.iter_raw():
            if response.num_bytes_downloaded > 300e6:
                break
        return response.status_code


def memory(process, field):
    with suppress(OSError, IndexError):
        status = Path(f"/proc/{process.pid}/status").read_text()
        return 1024 * int(status.partition(f"{field}:")[2].split()[0])
    return 0


def forget_peak(process):
    """Start the high-water mark again from the present size, and return that."""
    Path(f"/proc/{process.pid}/clear_refs").write_text("5")
    return memory(process, "VmRSS")


def measure(service, name, case):
    """Print one line, and return whether it meets the targets."""
    (api,) = service.children("app")
    before, runners_before = forget_peak(api), sum(map(forget_peak, api.children()))
    slowest = most_cpu = 0
    with ThreadPoolExecutor(1) as pool:
        started, sent = time.perf_counter(), pool.submit(send, service.url, case)
        while not (slowest and sent.done()):
            asked, cpu = time.perf_counter(), sum(api.cpu_times()[:2])
            service.http.get(LOOKUP).raise_for_status()
            slowest = max(slowest, time.perf_counter() - asked)
            most_cpu = max(most_cpu, sum(api.cpu_times()[:2]) - cpu)
            time.sleep(0.005)
    seconds, size = time.perf_counter() - started, len(case.body or b"")
    growth = memory(api, "VmHWM") - before
    runners = max(sum(memory(child, "VmHWM") for child in api.children()) - runners_before, 0)
    misses = {
        "STATUS": sent.result() != case.status,
        "STALLS": slowest > SLOWEST_SECONDS,
        "GROWS": growth > max(GROWTH_BYTES, GROWTH_PER_BODY_BYTE * size),
    }
    print(
        f"{name:28}{sent.result():6}{size / 1e6:9.0f}{seconds:9.1f}{1e3 * slowest:12.0f}"
        f"{1e3 * most_cpu:8.0f}{growth / 1e6:9.0f}{runners / 1e6:12.0f} ",
        *(word for word, is_missed in misses.items() if is_missed),
        flush=True,
    )
    return not any(misses.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", nargs="+", default=[""], help="Cases with these in their names.")
    parser.add_argument("--rows", type=int, default=200_000)
    parser.add_argument("--cols", type=int, default=50_000)
    parser.add_argument("--entries", type=int, default=2_000_000)
    options = parser.parse_args()
    table = ratings(options.rows, options.cols, options.entries)
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder) / "data")
        try:
            service.ready().fit(service.upload(), alias="small")
            dataset_id = service.upload(written(table.write_csv))
            fit = {"method": "adaptive-bayes", "rank": 20, "max_iterations": 2, "holdout": 0}
            service.fit(dataset_id, alias="large", **fit)
            for path in (LOOKUP, f"{MODEL}/recommendations?row=1"):
                service.http.get(path).raise_for_status()
            print(f"{'':28}status  body MB  seconds  slowest ms  CPU ms  grew MB  runners MB")
            every = cases(service, dataset_id, table, options.rows, options.cols)
            met = [
                measure(service, name, make())
                for name, make in every.items()
                if any(word in name for word in options.only)
            ]
        finally:
            service.stop()
    print(f"{sum(met)} of {len(met)} stay under 250 ms, and under 200 MB or 8 times the body")
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
