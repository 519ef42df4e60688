"""A clean CSV from HTTP upload to stored dataset, beside polars' bare read of it (Linux).

The same entries are also sent as JSON and as JSON Lines, at the first size.

python -m benchmarks.upload [--lines 1000000 10000000] [--repeats 3] [--id-prefix u]
"""

import argparse
import http.client
import json
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.end_to_end import high_water_mark
from tests.support.service import Service

LOOKUP_PAUSE_SECONDS = 0.02


def write_ratings(path, lines, prefix):
    """Half-star ratings in random order: 100 a user, of 20,000 items."""
    rng = np.random.default_rng(0)
    users, items = max(lines // 100, 1), 20_000
    user, item = np.divmod(rng.choice(users * items, lines, replace=False), items)
    table = pl.DataFrame({"user": user, "item": item, "rating": rng.integers(1, 11, lines) / 2})
    table.with_columns(pl.col("user", "item").cast(pl.String).str.replace("^", prefix)).write_csv(
        path
    )


def as_json(path):
    """The same entries in each form of JSON, one file at a time."""
    table = pl.read_csv(path, schema_overrides={"user": pl.String, "item": pl.String})
    other = path.with_suffix(".json")
    table.write_ndjson(other)
    yield "JSON Lines", other
    table.columns = ["row", "col", "value"]
    other.write_text(f'{{"entries": {table.write_json()}}}')
    yield "JSON", other


def bare_read(path):
    started = time.perf_counter()
    pl.read_csv(path, schema_overrides={"user": pl.String, "item": pl.String})
    return time.perf_counter() - started


def upload(service, path, lines):
    """Seconds until the 201. The file goes by sendfile, so that the client takes little time."""
    connection = http.client.HTTPConnection("127.0.0.1", service.port)
    started = time.perf_counter()
    connection.request("POST", "/v1/datasets", headers={"Content-Length": path.stat().st_size})
    with path.open("rb") as file:
        connection.sock.sendfile(file)
    dataset = json.load(connection.getresponse())
    seconds = time.perf_counter() - started
    assert dataset.get("entries") == lines, dataset
    service.http.delete(f"/v1/datasets/{dataset['id']}").raise_for_status()
    return seconds


def lookups_until(done, service, job_id):
    """How long each of a series of single lookups took."""
    waits = []
    while not done():
        started = time.perf_counter()
        answer = service.http.get(f"/v1/models/{job_id}/predictions?row=u1&col=i1")
        waits.append(time.perf_counter() - started)
        answer.raise_for_status()
        time.sleep(LOOKUP_PAUSE_SECONDS)
    return waits


def measure(folder, lines, options):
    path = folder / "ratings.csv"
    write_ratings(path, lines, options.id_prefix)
    service = Service(folder / f"data-{lines}")
    try:
        job_id = service.ready().fit(service.upload())["id"]
        service.http.get(f"/v1/models/{job_id}/predictions?row=u1&col=i1").raise_for_status()
        [app] = service.children("app")
        idle = high_water_mark(app)
        pairs = [(bare_read(path), upload(service, path, lines)) for _ in range(options.repeats)]
        with ThreadPoolExecutor(1) as pool:
            uploading = pool.submit(upload, service, path, lines)
            waits = lookups_until(uploading.done, service, job_id)
            uploading.result()
        peak = high_water_mark(app)
        others = {
            name: statistics.median(upload(service, other, lines) for _ in range(options.repeats))
            for name, other in (as_json(path) if lines == options.lines[0] else ())
        }
    finally:
        service.stop()
    bare, ours = map(statistics.median, zip(*pairs, strict=True))
    millions = lines / 1e6
    print(f"{lines:,} lines, {path.stat().st_size / 1e6:.0f} MB")
    print(f"  upload {ours:.2f} s, polars {bare:.2f} s: {ours / bare:.1f} times (target 4 at 10M)")
    for name, seconds in others.items():
        print(f"  as {name} {seconds:.2f} s: {seconds / ours:.1f} times the CSV (target 5)")
    print(f"  peak memory of the API {peak / 1e9:.2f} GB (target under 1.5 at 10M)")
    print(
        f"  per million lines {ours / millions:.2f} s and {(peak - idle) / 1e6 / millions:.0f} MB "
        "(target: no rise with size)"
    )
    print(
        f"  {len(waits)} lookups during an upload: median {1e3 * statistics.median(waits):.0f} ms, "
        f"slowest {1e3 * max(waits):.0f} ms",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--lines", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--id-prefix", default="", help="Text before each id's number.")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for lines in options.lines:
            measure(Path(folder), lines, options)


if __name__ == "__main__":
    main()
