"""What features give on MovieLens 100k, and what they cost.

python -m benchmarks.features
"""

import timeit

import numpy as np
import polars as pl

import rankfill
from benchmarks.data import DATA, ratings, split
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries

FEATURES = {"row_features": DATA / "ml-100k/users.csv", "col_features": DATA / "ml-100k/items.csv"}


def scores(model, test):
    """The RMSE, and the share of entries within 1.645 `std`."""
    values, std, _ = model.predict_many(test.rows.tolist(), test.cols.tolist())
    misses = np.abs(values - test.values)
    return f"{np.sqrt(np.mean(misses**2)):.4f} | {np.mean(misses <= 1.645 * std):.1%}"


def noise(size, columns=50):
    """Numbers and categories that tell nothing, for the ids 1 to `size`."""
    random = np.random.default_rng(0)
    numbers = {f"x{k}": random.normal(size=size) for k in range(columns // 2)}
    labels = {f"c{k}": random.choice(list("abcdefgh"), size) for k in range(columns // 2)}
    return pl.DataFrame({"id": np.arange(1, size + 1)} | numbers | labels)


def accuracy():
    triples, (train, test) = ratings("ml-100k"), split("ml-100k")
    tasks = {
        "Every tenth film withheld": triples.cols % 10 == 0,
        "Every tenth user withheld": triples.rows % 10 == 0,
    }
    tasks = {name: (triples.where(~held), triples.where(held)) for name, held in tasks.items()}
    useless = {"row_features": noise(943), "col_features": noise(1682)}
    print("| Task | Features | RMSE | Within 90% intervals | Seconds |")
    print("| --- | --- | --- | --- | --- |")
    for task, (fitted, tested) in (tasks | {"Fold u1": (train, test)}).items():
        for name, features in (("none", {}), ("real", FEATURES), ("noise", useless)):
            fits = [rankfill.complete(fitted.dataset(), **features) for _ in range(3)]
            seconds = min(model.result.fit_seconds for model in fits)
            print(f"| {task} | {name} | {scores(fits[0], tested)} | {seconds:.2f} |")


def filtered_lists(rows=2000, cols=100_000):
    random = np.random.default_rng(0)
    at = random.integers(rows, size=10 * cols), random.integers(cols, size=10 * cols)
    left, right = random.normal(size=(rows, 10)), random.normal(size=(cols, 10))
    entries = Entries.from_triples(*at, np.vecdot(left[at[0]], right[at[1]]), (rows, cols))
    catalogue = pl.DataFrame(
        {
            "id": np.arange(cols),
            "genre": random.choice(list("abcdefghij"), cols),
            "price": random.uniform(1, 100, cols).round(2),
        }
    )
    dataset = Dataset(Ids.counting(rows), Ids.counting(cols), entries)
    options = {"method": "adaptive-bayes", "rank": 10, "max_iterations": 5}
    model = rankfill.complete(dataset, col_features=catalogue, **options)
    prices = iter(np.linspace(20, 80, 1000))
    lists = {
        "unfiltered": lambda: (),
        "with the same two conditions": lambda: ("genre:a", "price<20"),
        "with a new price each time": lambda: ("genre:a", f"price<{next(prices)}"),
    }
    print()
    for name, where in lists.items():

        def top(where=where):
            return model.recommend(7, 10, rankfill.Filters(where=where()))

        seconds = min(timeit.repeat(top, number=50, repeat=5)) / 50
        print(f"A top 10 of {cols:,} cols, {name}: {1e3 * seconds:.2f} ms")


if __name__ == "__main__":
    accuracy()
    filtered_lists()
