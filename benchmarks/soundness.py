"""Answers on small, dirty and growing data, beside the trivial baseline.

python -m benchmarks.soundness
"""

import numpy as np

import rankfill
from benchmarks.data import DATA, ratings, split
from tests.numerics.generated_tables import absurd_cols, errors, generated_table

SIZES = ((3, 5), (6, 10), (11, 29), (30, 79), (80, 200))


def generated_tables(first_seed=1000, count=500):
    found = []
    for seed in range(first_seed, first_seed + count):
        table = generated_table(seed)
        model = rankfill.complete(table.holed)
        filled, warnings = model.completed_rows(), " ".join(model.result.warnings)
        unnamed = sum(f"'{col}'" not in warnings for col in absurd_cols(table, filled))
        found.append((len(filled), *errors(table, filled), unnamed))
    rows, ours, means, unnamed = np.array(found).T
    print("| Rows | Tables | RMSE over column means' | Worst | Absurd fills with no warning |")
    print("| --- | --- | --- | --- | --- |")
    for low, high in SIZES:
        some = (rows >= low) & (rows <= high)
        ratio, worst = ours[some].mean() / means[some].mean(), np.max(ours[some] / means[some])
        print(
            f"| {low} to {high} | {some.sum()} | {ratio:.3f} | {worst:.2f} "
            f"| {unnamed[some].sum():.0f} |"
        )


def mistyped_ratings():
    train, test = split("ml-100k")
    random = np.random.default_rng(0)
    typos = random.choice(len(train.values), len(train.values) // 1000, replace=False)
    values = train.values.copy()
    values[typos] *= random.choice([10, 11], len(typos))
    clean, dirty = (
        rankfill.complete(triples.dataset()).evaluate(test.dataset()).rmse
        for triples in (train, train._replace(values=values))
    )
    print(f"\nMovieLens 100k, u1: RMSE {clean:.4f}, and {dirty:.4f} with 0.1% mistyped.")


def nightly_warm_starts(nights=10):
    triples = ratings("ml-100k")
    tested = np.arange(len(triples.values)) % 10 == 9
    times = np.loadtxt(DATA / "ml-100k/u.data", usecols=3)
    model = None
    for share in np.linspace(1 / 3, 1, nights + 1):
        dataset = triples.where(~tested & (times <= np.quantile(times, share))).dataset()
        model = rankfill.complete(dataset, warm_start=model)
    for name, fitted in (("Warm", model), ("Cold", rankfill.complete(dataset))):
        rmse, result = fitted.evaluate(triples.where(tested).dataset()).rmse, fitted.result
        print(f"{name}: RMSE {rmse:.4f}, rank {result.rank}, {result.fit_seconds:.2f} s.")


if __name__ == "__main__":
    generated_tables()
    mistyped_ratings()
    nightly_warm_starts()
