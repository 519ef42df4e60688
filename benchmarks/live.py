"""Live aliases on a real service: accuracy, the rates of writes and lookups, and disk use.

python -m benchmarks.live [replay] [rates] [nights]

`rates` needs `wrk`.
"""

import random
import sys
import tempfile
import time
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path

import numpy as np

import rankfill
from benchmarks.data import DATA, ratings
from benchmarks.lookups import ratings as made_up_ratings
from benchmarks.lookups import requests_per_second
from tests.support.service import Service, until

POSTING = """
local turn = 0
request = function()
    turn = turn + 1
    local body = string.format('{"entries": [["u%d", "i%d", 4]]}', turn % 6000, turn % 3989)
    return wrk.format("POST", "/v1/aliases/live/entries", nil, body)
end
"""


@contextmanager
def serving(folder):
    service = Service(Path(folder, "data"))
    try:
        with rankfill.Client(service.ready().url) as client:
            yield service, client
    finally:
        service.stop()


def in_time_order():
    order = np.argsort(np.loadtxt(DATA / "ml-100k/u.data", usecols=3), kind="stable")
    return list(zip(*(part[order].tolist() for part in ratings("ml-100k")), strict=True))


def rmse(client, model, entries):
    rows, cols, actual = zip(*entries, strict=True)
    predicted = client.predict_many(model, rows, cols).values
    return np.sqrt(np.mean(np.subtract(predicted, actual) ** 2))


def replay(folder):
    entries = in_time_order()
    past, future = entries[:90_000], entries[90_000:]
    with serving(folder) as (_, client):
        frozen, misses = client.wait(client.submit(client.upload(past), alias="live")), []
        for row, col, value in future:
            misses.append(client.predict("live", row, col).value - value)
            client.post_entries("live", [(row, col, value)])
        print(
            f"The last tenth of MovieLens 100k, each rating predicted and then posted: RMSE "
            f"{np.sqrt(np.mean(np.square(misses))):.4f}; frozen {rmse(client, frozen, future):.4f}."
        )
        known = {row for row, *_ in past}
        newcomers = [entry for entry in future if entry[0] not in known]
        random.Random(0).shuffle(newcomers)
        tested, given = newcomers[: len(newcomers) // 5], newcomers[len(newcomers) // 5 :]
        client.set_alias("newcomers", frozen)
        client.post_entries("newcomers", given)
        folded = rmse(client, "newcomers", tested)
        refitted = rmse(client, client.wait(client.refit("newcomers")), tested)
        print(f"Users added live: RMSE {folded:.4f}, and {refitted:.4f} after a refit.")


def rates(folder, rows=6000, cols=4000, seconds=5):
    chance = random.Random(0)
    pairs = [(f"u{chance.randrange(rows)}", f"i{chance.randrange(cols)}") for _ in range(10**6)]
    paths = [f"/v1/models/live/predictions?row={row}&col={col}" for row, col in pairs[:50_000]]
    with serving(folder) as (service, client):
        dataset = client.upload(made_up_ratings(rows, cols, 50, chance).encode())
        client.wait(client.submit(dataset, alias="live", method="adaptive-bayes"))
        lookups = requests_per_second(service.url, paths, seconds, folder)
        writes = requests_per_second(service.url, [], seconds, folder, POSTING)
        print(f"Lookups: {lookups:,.0f} a second.")
        print(f"Single entries from 32 writers: {writes:,.0f} a second, {writes / lookups:.0%}.")
        for first in range(0, len(pairs), 1000):
            batch = [(*pair, chance.randint(1, 5)) for pair in pairs[first : first + 1000]]
            pending = client.post_entries("live", batch).pending
        first = requests_per_second(service.url, paths, seconds, folder) / lookups
        client.predict_many("live", [f"u{row}" for row in range(rows)], ["i0"] * rows)
        later = requests_per_second(service.url, paths, seconds, folder) / lookups
        print(
            f"Lookups with {pending:,} pending: {first:.0%} while most are their row's first, "
            f"and {later:.0%} once each row has been folded in."
        )
    started = time.monotonic()
    restarted = Service(Path(folder, "data"), workers=0)
    try:
        answer = until(lambda: restarted.ready().http.get(paths[0]).json(), 60)
        assert answer["observed"] is not None
        print(f"A restart serves them after {time.monotonic() - started:.1f} s.")
    finally:
        restarted.stop()


def nights(folder, count=30):
    entries = in_time_order()
    tested, entries = entries[9::10], [entry for k, entry in enumerate(entries) if k % 10 != 9]
    cuts = np.linspace(len(entries) / 2, len(entries), count + 1).astype(int)

    def stored(*patterns):
        files = (file for pattern in patterns for file in Path(folder, "data").glob(pattern))
        return sum(file.stat().st_size for file in files if file.is_file())

    with serving(folder) as (_, client):
        client.wait(client.submit(client.upload(entries[: cuts[0]]), alias="live"))
        client.set_policy("live", keep=2)
        refused = 0
        for first, stop in pairwise(cuts):
            client.post_entries("live", entries[first:stop])
            job = client.wait(client.refit("live"))
            refused += not job.result.promotion.promoted
        disk = stored("**/*") / stored(f"models/{job.id}*", f"matrices/{job.dataset_id}*")
        warm, cold = "live", client.wait(client.submit(job.dataset_id))
        print(
            f"After {count} nights, {refused} refused: {disk:.2f} times one dataset and "
            f"model. RMSE {rmse(client, warm, tested):.4f}, cold {rmse(client, cold, tested):.4f}."
        )


if __name__ == "__main__":
    for part in (replay, rates, nights):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
