"""A model as one file: it answers as before, and a damaged or foreign one is refused."""

import io
import pickle
import random

import numpy as np
import pytest

import rankfill
from rankfill.errors import InvalidInput
from rankfill.stored.array_file import read_arrays, write_arrays
from tests.features.catalogue import catalogue
from tests.numerics.matrices import low_rank

DATA = catalogue(users=40, films=30)
FITS = {
    "bayes": (DATA.ratings, {"recommend_by": "relevance", "col_features": DATA.films}),
    "paper": (DATA.ratings, {"method": "soft-impute"}),
    "clicks": ([entry[:2] for entry in DATA.ratings], {}),
    "table": (np.exp(low_rank(200, 5, rank=2, share=0.8)[0] / 2) * [1, 10, 1, 100, 1], {}),
}


def answers(model):
    row, col = model.dataset.row_ids[1], model.dataset.col_ids[2]
    return (
        model.predict(row, col),
        model.predict("new", col),
        model.recommend(row),
        model.similar_cols(col),
        model.fold_in([(col, 4)]).items,
    )


@pytest.fixture(scope="module", params=FITS)
def saved(request, tmp_path_factory):
    data, options = FITS[request.param]
    model, path = rankfill.complete(data, **options), tmp_path_factory.mktemp("model") / "file"
    model.save(path)
    return model, path


def test_it_answers_as_before(saved):
    model, path = saved
    loaded = rankfill.load(path)
    assert answers(loaded) == answers(model)
    assert (loaded.result, loaded.read_as) == (model.result, model.read_as)


def test_any_damage_is_refused(saved, tmp_path):
    content, chance = saved[1].read_bytes(), random.Random(0)
    for _ in range(20):
        at = chance.randrange(len(content))
        for damaged in (content[:at], content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]):
            (tmp_path / "file").write_bytes(damaged)
            with pytest.raises(InvalidInput):
                rankfill.load(tmp_path / "file")


def test_a_sound_file_with_a_short_array_is_refused_or_harmless(saved, tmp_path):
    with saved[1].open("rb") as file:
        arrays = dict(read_arrays(file, "model"))
    refused = 0
    for name in [name for name, array in arrays.items() if array.ndim and len(array) > 1]:
        write_arrays(tmp_path / "file", arrays | {name: arrays[name][:-1]})
        try:
            answers(rankfill.load(tmp_path / "file"))
        except InvalidInput:
            refused += 1
    assert refused > 10


def test_a_foreign_file_is_refused_and_nothing_in_it_runs(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    archive = io.BytesIO()
    np.savez(archive, x=np.ones(3))
    for content in (pickle.dumps(Trap()), archive.getvalue(), b"user,item,rating\n", b""):
        (tmp_path / "file").write_bytes(content)
        with pytest.raises(InvalidInput, match="model"):
            rankfill.load(tmp_path / "file")
    assert not (tmp_path / "sprung").exists()
