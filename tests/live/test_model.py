"""A live model against a plain dictionary of its cells, and against fold-in."""

import random

import numpy as np
import pytest

import rankfill
from rankfill import Filters
from rankfill.live import events
from rankfill.live.events import Added, Described, Removed
from rankfill.live.model import LiveModel
from rankfill.tables.features import read_features
from tests.features.catalogue import catalogue

DATA = catalogue(users=60, films=40)
KINDS = {
    "bayes": (DATA.ratings, {}),
    "paper": (DATA.ratings, {"method": "adaptive-impute", "rank": 2}),
    "clicks": ([entry[:2] for entry in DATA.ratings], {}),
}


@pytest.fixture(scope="module", params=KINDS)
def fitted(request):
    entries, options = KINDS[request.param]
    return rankfill.complete(entries, col_features=DATA.films, **options)


def cells(dataset):
    entries = dataset.entries
    pairs = zip(entries.rows().tolist(), entries.cols.tolist(), entries.values, strict=True)
    return {(dataset.row_ids[i], dataset.col_ids[j]): value for i, j, value in pairs}


def history(fitted, seed):
    """A live model after random events, and the cells that it should then have."""
    chance, expected, live = random.Random(seed), cells(fitted.dataset), LiveModel(fitted)
    for step in range(150):
        row = chance.choice(["u1", "u2", "u3", "new", "newer"])
        col, value = f"f{chance.choice([1, 2, 3, 4, 5, 6, 999])}", float(chance.randint(1, 5))
        if (luck := chance.random()) < 0.75:
            event = Added([row], [col], [value], [float(step)])
            adds_up = fitted.dataset.kind == "interactions"
            expected[row, col] = value + adds_up * expected.get((row, col), 0)
        elif luck < 0.98:
            event = Removed(row, col)
            expected.pop((row, col), None)
        else:
            event = Removed(row, None)
            expected = {cell: value for cell, value in expected.items() if cell[0] != row}
        live.follow([events.decode(events.encode(event))])
        assert live.predict(row, col).observed == expected.get((row, col))
    return live, expected


@pytest.mark.parametrize("seed", range(4))
def test_any_history_leaves_the_cells_that_it_should(fitted, seed):
    live, expected = history(fitted, seed)
    assert cells(live.changes.applied(fitted.dataset)) == expected
    for row in ("u1", "new", "u9"):
        own = live.changes.cells_of(row, fitted.dataset)
        assert {(row, col): value for col, (value, _) in own.items()} == {
            cell: value for cell, value in expected.items() if cell[0] == row
        }


def test_a_changed_row_is_answered_as_by_fold_in_and_settles_so(fitted, tmp_path):
    live, expected = history(fitted, 0)
    live.settled().save(tmp_path / "model")
    settled, cols = rankfill.load(tmp_path / "model"), ["f7", "f10", "f11"]
    for row in ("u1", "new"):
        own = [(col, value) for (name, col), value in expected.items() if name == row]
        folded = fitted.fold_in(own, cols)
        for model in (live, settled):
            assert model.predict_many([row] * 3, cols).values == pytest.approx(folded.values, 1e-4)
            listed = model.recommend(row, 10, Filters())
            assert [item.id for item in listed] == [item.id for item in folded.items]
        single = live.predict(row, "f7")
        assert single.value == pytest.approx(folded.values[0])
        assert single.std == (None if folded.std is None else pytest.approx(folded.std[0]))
    assert live.predict("u9", "f7") == fitted.predict("u9", "f7")
    assert settled.predict("u9", "f7")[2:4] == pytest.approx(fitted.predict("u9", "f7")[2:4])


def test_an_erased_row_is_an_unknown_one(fitted):
    live = LiveModel(fitted)
    live.follow([Removed("u1", None)])
    assert live.predict("u1", "f7")[2:] == fitted.predict("nobody", "f7")[2:]
    assert not live.knows_row("u1")
    assert "u1" not in [item.id for item in live.similar_rows("u2", 100, Filters())]
    assert "u1" not in live.settled().dataset.row_ids.names
    with pytest.raises(LookupError, match="erased"):
        live.similar_rows("u1", 5, Filters())


def test_features_change_what_is_listed(fitted):
    live, in_stock = LiveModel(fitted), Filters(where="stock:yes", include_seen=True)
    best = live.recommend("u1", 1, in_stock)[0].id
    for line in ({"film": best, "stock": "no"}, {"film": "fresh", "stock": "yes", "year": 1960}):
        table = read_features([line], fitted.dataset, "col").table
        live.follow([events.decode(events.encode(Described("col", table)))])
    listed = [item.id for item in live.recommend("u1", 100, in_stock)]
    assert best not in listed
    assert "fresh" in listed
    assert np.isfinite(live.predict("u1", "fresh").value)
    assert "fresh" in live.changes.applied(fitted.dataset).col_ids.names
