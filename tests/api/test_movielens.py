from statistics import mean

from tests.api.helpers import ok
from tests.support.shared import shared_file

FOLD = 20_000


def test_adaptive_impute_reaches_the_papers_error_on_the_five_folds(service):
    lines = shared_file("data/ml-100k/u.data").read_bytes().splitlines(keepends=True)
    errors = []
    for first in range(0, 5 * FOLD, FOLD):
        train = service.upload(b"".join(lines[:first] + lines[first + FOLD :]))
        test = service.upload(b"".join(lines[first : first + FOLD]))
        job = service.fit(train, method="adaptive-impute", rank=3, bounds=[1, 5])
        scores = ok(
            service.http.post(f"/v1/models/{job['id']}/evaluation", json={"dataset_id": test})
        )
        assert job["result"]["converged"]
        assert scores["entries"] == FOLD
        errors.append(scores["nmae"])
    assert mean(errors) <= 0.184
