import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import check_estimator

from rankfill.errors import InvalidInput
from rankfill.imputer import Imputer

rng = np.random.default_rng(0)
WHOLE = rng.normal(size=(150, 2)) @ rng.normal(size=(2, 12)) + rng.normal(0, 0.05, (150, 12))
GAPS = rng.random(WHOLE.shape) < 0.25
TABLE = np.where(GAPS, np.nan, WHOLE)
NAMES = [f"c{col}" for col in range(12)]


def error(filled, rows=slice(None)):
    return np.sqrt(np.mean((filled - WHOLE[rows])[GAPS[rows]] ** 2))


def test_fit_transform_fills_the_gaps_and_keeps_the_rest():
    table = TABLE.copy()
    imputer = Imputer()
    filled = imputer.fit_transform(table)
    assert error(filled) < 0.15 * error(SimpleImputer().fit_transform(table))
    np.testing.assert_array_equal(filled[~GAPS], WHOLE[~GAPS])
    np.testing.assert_array_equal(imputer.transform(table), filled)
    np.testing.assert_array_equal(table, TABLE)


def test_new_rows_are_folded_in_one_by_one():
    imputer, new = Imputer().fit(TABLE[:100]), slice(100, None)
    filled = imputer.transform(TABLE[new])
    assert error(filled, new) < 0.15
    np.testing.assert_array_equal(filled[~GAPS[new]], WHOLE[new][~GAPS[new]])
    np.testing.assert_allclose(imputer.transform(TABLE[120:121]), filled[20:21], atol=1e-6)


@pytest.mark.parametrize("refine", ["auto", "none"])
def test_a_fill_depends_on_its_row_alone_even_for_the_fitted_rows(refine):
    table = np.sin(TABLE)
    imputer = Imputer(refine=refine).fit(table)
    assert (imputer.model_.local is not None) == (refine == "auto")
    together, apart = imputer.transform(table)[:-1], imputer.transform(table[:-1])
    np.testing.assert_allclose(together, apart, atol=1e-6)


def test_scikit_learns_own_checks():
    check_estimator(Imputer(), on_skip=None)


@pytest.mark.parametrize("form", [lambda frame: frame, pl.from_pandas], ids=["pandas", "polars"])
def test_mixed_frames(form):
    sides = np.where(WHOLE[:, 0] > 0, "up", "down")
    frame = pd.DataFrame(TABLE, range(500, 650), NAMES).assign(
        side=np.where(GAPS[:, 1], None, sides), day=pd.Timestamp("2024-01-31")
    )
    imputer, new = Imputer().fit(form(frame[:100])), frame[100:].copy()
    new.loc[600, "side"] = "sideways"
    filled = imputer.transform(form(new))
    assert (type(filled), [*filled.dtypes]) == (type(form(new)), [*form(new).dtypes])
    assert error(filled[NAMES].to_numpy(), slice(100, None)) < 0.2
    assert filled["side"].to_list()[0] == "sideways"
    assert np.mean(filled["side"].to_numpy() == sides[100:]) > 0.9
    # Alone, a row of gaps has no types to tell.
    lone = imputer.transform(form(new[1:2].assign(side=np.nan, c3=None)))
    assert lone["side"].to_list() == [sides[101]]
    assert lone["c3"].to_list()[0] == pytest.approx(WHOLE[101, 3], abs=0.5)


def test_empty_rows_and_columns_get_finite_values():
    table = TABLE.copy()
    table[3], table[:, 5] = np.nan, np.nan
    imputer = Imputer().fit(table)
    assert np.isfinite(imputer.transform(table)).all()
    assert np.isfinite(imputer.transform(table[2:5])).all()


def test_in_a_pipeline_under_a_grid_search():
    pipeline = make_pipeline(Imputer(method="adaptive-impute"), Ridge())
    search = GridSearchCV(pipeline, {"imputer__rank": np.array([1, 2])}, cv=2, error_score="raise")
    search.fit(TABLE, WHOLE[:, 0] - WHOLE[:, 1])
    assert search.best_params_ == {"imputer__rank": 2}
    assert search.best_score_ > 0.95
    assert not hasattr(clone(search.best_estimator_[0]), "model_")


def test_frames_in_and_out():
    frame = pd.DataFrame(TABLE, columns=NAMES, index=range(10, 160)).astype("Float64")
    imputer = Imputer(rank=2).set_output(transform="pandas")
    filled = imputer.fit_transform(frame)
    assert (list(filled.columns), filled.index[0]) == (NAMES, 10)
    from_polars = imputer.transform(pl.DataFrame(TABLE, NAMES).fill_nan(None))
    np.testing.assert_array_equal(from_polars, filled)
    with pytest.raises(InvalidInput, match="other columns"):
        imputer.transform(frame[NAMES[::-1]])


def test_misuse_is_explained():
    with pytest.raises(NotFittedError):
        Imputer().transform(TABLE)
    with pytest.raises(InvalidInput, match="expecting 12"):
        Imputer(rank=2).fit(TABLE).transform(TABLE[:, :5])
    for table, cause in (([["a", 1]], "numbers"), ([1, 2], "dimensions"), ([[np.inf]], "infinity")):
        with pytest.raises(InvalidInput, match=cause):
            Imputer().fit(table)
    with pytest.raises(InvalidInput, match="rank"):
        Imputer(rank=0).fit(TABLE)


def test_it_works_without_scikit_learn_or_pandas():
    program = """
import sys
sys.modules["sklearn"] = sys.modules["pandas"] = None
from rankfill.imputer import Imputer
print(Imputer().fit_transform([[2, 2], [2, None], [2, 2]]).round(6).tolist())
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == str([[2.0, 2.0]] * 3), done.stderr
