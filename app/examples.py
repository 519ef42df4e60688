"""The examples at /docs. They work in the order of the page, and the tests run them so."""

from typing import Any

from fastapi.openapi.models import Example

ROW, COL, ALIAS = "ann", "heat", "example"

_COLS = ("alien", "brazil", "casablanca", "dune", "fargo", "heat")
_RATINGS = {
    "ann": (5, 4, None, 5, 2, None),
    "bo": (4, None, 2, 5, 1, 2),
    "cy": (1, 2, 5, None, 4, 5),
    "di": (None, 1, 4, 2, 5, 4),
    "ed": (5, 5, 1, 4, None, 1),
    "flo": (2, 1, 5, 1, 5, None),
}
_ENTRIES = [
    [row, col, value]
    for row, values in _RATINGS.items()
    for col, value in zip(_COLS, values, strict=True)
    if value is not None
]
_LINES = ["user,item,rating", *(",".join(map(str, entry)) for entry in _ENTRIES)]
_DATASET = {"dataset_id": "PASTE-THE-DATASET-ID"}


def _named(**values: Any) -> dict[str, Example]:
    return {name: Example(value=value) for name, value in values.items()}


CSV = _named(ratings="\n".join(_LINES))
JSON = _named(ratings={"entries": _ENTRIES})
FEATURES = _named(films="item,year,genres\nalien,1979,Horror|Sci-Fi\nheat,1995,Crime\n")
JOBS = _named(
    defaults={**_DATASET, "alias": ALIAS},
    paper={**_DATASET, "method": "adaptive-impute", "rank": 2, "bounds": [1, 5]},
)
ALIAS_TARGET = _named(model={"model_id": "PASTE-THE-JOB-ID"})
REFIT = _named(unchanged={}, guarded={"promote": "if_no_worse"})
POLICY = _named(nightly={"refit_every_seconds": 86_400, "keep": 2})
PAIRS = _named(pairs={"rows": [ROW, "bo", "a-stranger"], "cols": [COL, "brazil", "dune"]})
TOP = _named(row={"row": ROW, "n": 3, "exclude": ["fargo"]}, rows={"rows": [ROW, "bo"], "n": 3})
NEW_ROW = _named(
    entries={
        "entries": [{"col": "alien", "value": 5}, {"col": "fargo", "value": 1}],
        "cols": [COL],
        "n": 3,
    }
)
TEST_SET = _named(dataset=_DATASET)
