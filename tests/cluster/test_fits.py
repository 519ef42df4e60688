"""A fit on real worker processes must be the local fit, whatever befalls them."""

import gc
import shutil
from dataclasses import replace
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import rankfill
from benchmarks.data import split
from rankfill import complete
from rankfill.cluster.connection import connected
from rankfill.cluster.holder import Order
from rankfill.dataset import Dataset, Ids
from rankfill.errors import InvalidInput, Unavailable
from rankfill.fitting import engines
from rankfill.numerics.simulation import simulate
from tests.support.clusters import Cluster, leftovers
from tests.support.service import free_port, until
from tests.support.shared import shared_file

PAPER = {"method": "adaptive-impute", "rank": 3}
IMPATIENT = {"distributed.comm.timeouts.connect": "1s"}


def simulated(rows=600, cols=200, change=lambda entries: entries.values):
    entries = simulate(rows, cols, rank=3, share=0.15, sigma=5.0).entries
    return Dataset(Ids.counting(rows), Ids.counting(cols), entries.with_values(change(entries)))


def stars(entries):
    return np.clip(np.round(3 + entries.values / 10), 1, 5)


def with_a_typo(entries):
    return np.where(np.arange(len(entries)) == 5000, 1e9, entries.values)


def assert_alike(spread, local):
    assert (spread.result.engine, local.result.engine) == ("dask", "local")
    same = {"method", "rank", "bounds", "center", "scale", "warnings"}
    assert spread.result.model_dump(include=same) == local.result.model_dump(include=same)
    assert spread.result.train_rmse == pytest.approx(local.result.train_rmse, rel=1e-3)
    if holdout := local.result.holdout:
        for name in ("entries", "rmse", "mae", "baseline_rmse"):
            assert getattr(spread.result.holdout, name) == pytest.approx(
                getattr(holdout, name), 1e-3
            )
    rows, cols = (np.arange(1000) % (size + 1) for size in local.dataset.shape)
    ours, theirs = (model.predict_many(rows, cols) for model in (spread, local))
    close = 0.01 * local.result.train_rmse
    np.testing.assert_allclose(ours.values, theirs.values, atol=close)
    if theirs.std is not None:
        np.testing.assert_allclose(ours.std, theirs.std, atol=close)


@pytest.mark.parametrize(
    ("dataset", "options"),
    [
        (simulated(), {"method": "adaptive-impute", "center": "offsets", "max_iterations": 6}),
        (simulated(200, 600, stars), PAPER | {"max_iterations": 8}),
        (simulated(change=lambda e: e.values * 10.0 ** (e.cols % 4)), {"method": "adaptive-bayes"}),
        (simulated(change=with_a_typo), {}),
    ],
    ids=["rank search", "wide and bounded", "unlike units", "auto"],
)
def test_the_fit_is_the_local_one(client, dataset, options):
    assert_alike(complete(dataset, engine="dask", **options), complete(dataset, **options))
    until(lambda: not leftovers(client))


def test_a_warm_start(client):
    dataset = simulated()
    options = {"warm_start": complete(dataset, method="adaptive-bayes")}
    assert_alike(complete(dataset, engine="dask", **options), complete(dataset, **options))


def test_a_shard_may_be_empty(client):
    triples = [("only", col, value) for value, col in enumerate("abcdefghijklmnopqrst")]
    spread, local = (complete(triples, engine=one, refine="none") for one in ("dask", "local"))
    assert spread.predict("only", "c").value == pytest.approx(local.predict("only", "c").value)


def test_a_dataset_too_large_to_copy(client, monkeypatch):
    monkeypatch.setattr(engines, "_MOST_COPIED", 4000)
    dataset = simulated(change=with_a_typo)
    options = {"method": "adaptive-bayes", "holdout": 0.1}
    spread, local = complete(dataset, engine="dask", **options), complete(dataset, **options)
    assert spread.result.holdout.entries == local.result.holdout.entries
    assert spread.result.holdout.rmse == pytest.approx(local.result.holdout.rmse, rel=0.1)
    spread.result.holdout = local.result.holdout  # Only the split is another.
    assert_alike(spread, local)


def test_movielens_with_a_worker_killed_in_mid_fit(cluster, client):
    shared_file("data/ml-1m/ratings.csv.gz")
    train, test = (part.dataset() for part in split("ml-1m"))
    doomed, seen = cluster.add_worker(threads=2), []
    cluster.settle(client)

    def kill(iteration):
        seen.append(iteration.seq)
        if iteration.seq == 3:
            cluster.kill(doomed)

    spread = complete(train, method="adaptive-bayes", engine="dask", on_iteration=kill)
    local = complete(train, method="adaptive-bayes")
    assert seen == list(range(1, local.result.iterations + 1))
    assert doomed not in cluster.workers
    assert spread.evaluate(test).rmse == pytest.approx(local.evaluate(test).rmse, abs=5e-4)
    until(lambda: not leftovers(client))


def test_a_fit_that_is_ended_leaves_nothing(client):
    def give_up(_):
        assert leftovers(client)
        raise KeyError

    with pytest.raises(KeyError) as kept_with_its_frames:
        complete(simulated(), engine="dask", on_iteration=give_up, **PAPER)
    until(lambda: not leftovers(client))
    assert kept_with_its_frames.traceback


def test_old_factors_do_not_wait_for_the_garbage_collector(client):
    def arrays_in_orders():
        return sum(len(one.args) for one in gc.get_objects() if type(one) is Order)

    held = []
    gc.disable()
    try:
        options = PAPER | {"on_iteration": lambda _: held.append(arrays_in_orders())}
        complete(simulated(), engine="dask", max_iterations=1, **options)
    finally:
        gc.enable()
    assert held == [0]


def test_a_dask_frame(client):
    entries = simulated().entries
    frame = pd.DataFrame({"user": entries.rows(), "item": entries.cols, "rating": entries.values})
    parts = dd.from_pandas(frame, npartitions=4)
    parts, frame = parts[parts.user >= 200], frame[frame.user >= 200]  # One becomes empty.
    assert_alike(complete(parts, engine="dask", **PAPER), complete(frame, **PAPER))
    until(lambda: not leftovers(client))
    with pytest.raises(InvalidInput, match="engine='dask'"):
        complete(parts)


@pytest.mark.parametrize(
    ("change", "options", "words"),
    [
        ({}, {"method": "soft-impute"}, "'soft-impute'"),
        ({}, {"solver": "svd"}, "'svd'"),
        ({}, {"recommend_by": "relevance"}, "relevance"),
        ({"times": np.zeros(1)}, {"holdout_by": "time"}, "by time"),
        ({"kind": "interactions"}, {}, "'interactions'"),
        ({"kind": "table"}, {}, "'table'"),
        ({"entries": simulate(600, 20, 2, 0.9).entries}, {}, "refine 'none'"),
    ],
)
def test_what_cannot_run_says_so(change, options, words):
    with pytest.raises(InvalidInput, match=words) as refusal:
        complete(replace(simulated(), **change), engine="dask", **options)
    assert refusal.value.code == "not_on_dask"


def test_without_a_client(monkeypatch):
    monkeypatch.delenv("RANKFILL_DASK_SCHEDULER", raising=False)
    with pytest.raises(InvalidInput, match=r"distributed\.Client"):
        complete(simulated(), engine="dask")


def test_an_unreachable_scheduler():
    address = f"tcp://127.0.0.1:{free_port()}"
    with dask.config.set(IMPATIENT), pytest.raises(Unavailable, match=address), connected(address):
        pass


def test_clusters_that_will_not_do(tmp_path):
    def refusal(dataset):
        with dask.config.set(IMPATIENT), pytest.raises(rankfill.RankfillError) as raised:
            complete(dataset, engine="dask", **PAPER)
        return raised.value

    other = shutil.copytree(Path(rankfill.__file__).parent, tmp_path / "rankfill")
    (other / "numerics" / "newer.py").write_text("NEWER = True\n")
    with Cluster() as cluster, cluster.client(timeout=5) as client:
        assert refusal(simulated()).code == "no_dask_workers"
        cluster.add_worker(memory_limit="1GB", PYTHONPATH=tmp_path)
        cluster.settle(client)
        assert "tcp://127.0.0.1" in (mismatch := refusal(simulated())).detail
        assert mismatch.code == "dask_release_mismatch"
        cluster.scheduler.process.kill()
        until(lambda: client.status != "running")
        assert refusal(simulated()).code == "dask_unreachable"
