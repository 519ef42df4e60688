"""A method that exists in this file alone passes the contract suite, and is served."""

import inspect
import os
from importlib import import_module
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest

from rankfill.methods.protocol import Choice, Method, Run
from rankfill.methods.registry import METHODS, Listing
from rankfill.numerics.loop import Step
from rankfill.numerics.low_rank import LowRank


class HardImpute(Method):
    name = "hard-impute"
    examples: ClassVar = {"hard-impute": {}}

    def start(self, training, winner=None, warm=None):
        matrix = training.matrix(self)
        rank = training.params.fixed_rank or min(4, matrix.shape[1] - 1)
        return HardImputeRun(training, matrix, Choice(self, rank))


class HardImputeRun(Run):
    """Fill the gaps with the estimate, and keep the leading singular values, one more a time."""

    default_stopping = (1e-7, 100)

    def __init__(self, training, matrix, choice):
        super().__init__(training, matrix, choice)
        self.solver, self.z = self, LowRank.zero(*matrix.shape)
        self.cells = matrix.sides[0].entries.dense()

    def step(self, tolerance):
        filled = np.where(np.isnan(self.cells), self.z.left @ self.z.v.T, self.cells)
        u, values, vt = np.linalg.svd(filled, full_matrices=False)
        before, rank = self.z, min(self.z.rank + 1, self.choice.rank)
        self.z = LowRank(u, values, vt.T).truncated(rank).without_empty()
        return Step(self.z.change_from(before), self.mean_square(), self.z.lam)

    def estimate(self):
        return self.training.covering(self.matrix.to_estimate(*self.z.balanced()))

    def singular_values(self):
        return self.z.lam


LISTING = Listing(lambda: HardImpute)

# Every test of the suite that takes a method is collected here again.
globals().update(
    (name, test)
    for name, test in vars(import_module("tests.numerics.test_contract")).items()
    if name.startswith("test_")
    and "method" in inspect.signature(test).parameters
    and not hasattr(test, "hypothesis")
)


@pytest.fixture
def method(monkeypatch):
    monkeypatch.setitem(METHODS, HardImpute.name, LISTING)
    return {"method": HardImpute.name}


def test_a_job_fits_it_and_lookups_answer(start_service, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "from pkgutil import resolve_name\n"
        "from rankfill.methods.registry import METHODS, Listing\n"
        "place = 'tests.numerics.test_new_method:HardImpute'\n"
        "METHODS['hard-impute'] = Listing(lambda: resolve_name(place))\n"
    )
    service = start_service(PYTHONPATH=f"{tmp_path}{os.pathsep}{Path(__file__).parents[2]}")
    job = service.fit(service.upload(), method="hard-impute", holdout=0.2)
    result = job["result"]
    assert result["method"] == "hard-impute"
    assert result["holdout"]["rmse"] < result["holdout"]["baseline_rmse"]
    cell = service.http.get(f"/v1/models/{job['id']}/predictions?row=u0&col=i0").json()
    assert cell["value"] == pytest.approx(cell["observed"], abs=1)
