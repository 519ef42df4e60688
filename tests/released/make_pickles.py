"""Made `pickles/`, which must never be made again: it stands for what users have saved.

It was run with the released code first on the path, and only runs so:

    PYTHONPATH=RELEASED_CHECKOUT python tests/released/make_pickles.py
"""

import json
import pickle
from pathlib import Path

import numpy as np
from questions import as_frame, ask_imputer, ask_model, ask_pipeline, plain
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline

import rankfill
from rankfill.errors import InvalidInput
from rankfill.schemas.params import NamedMethod
from tests.support.service import SMALL_CSV

FOLDER = Path(__file__).with_name("pickles")


def save(name, value):
    (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(value, protocol=4))


def made_up_table():
    """Six cols in different units, of rank 2 with noise and gaps, and a target."""
    rng = np.random.default_rng(0)
    hidden = rng.normal(size=(66, 2))
    table = hidden @ rng.normal(size=(2, 6)) + 0.1 * rng.normal(size=(66, 6))
    table = (table + 3) * [1, 10, 100, 1, 0.1, 5]
    table[rng.random(table.shape) < 0.15] = np.nan
    return table, hidden[:, 0]


def save_models(dataset, table):
    steps = []
    options = {method: {"method": method, "rank": 2} for method in NamedMethod.__args__}
    options["generalized-soft-impute"]["thresholds"] = [1, 2]
    models = {name: rankfill.complete(dataset, **given) for name, given in options.items()}
    models["auto"] = rankfill.complete(dataset, on_iteration=steps.append)
    models["table"] = rankfill.complete(table)
    models["constant"] = rankfill.complete(np.where(np.isnan(table[:12]), np.nan, 3.0))
    answers = {}
    for name, model in models.items():
        save(f"model-{name}", model)
        answers[f"model-{name}"] = ask_model(model)
    # A model that has answered holds its caches too.
    for name in ("adaptive-bayes", "adaptive-impute"):
        save(f"model-{name}-used", models[name])
        answers[f"model-{name}-used"] = answers[f"model-{name}"]
    return answers, models["auto"], steps[-1]


def save_imputers(table, target):
    tables = {"train": table[:60], "test": table[60:]}
    imputer = rankfill.Imputer().fit(tables["train"])
    pipeline = make_pipeline(rankfill.Imputer(rank=2), Ridge())
    pipeline.fit(as_frame(tables["train"]), target[:60])
    save("tables", tables | {"target": target[:60]})
    save("imputer", imputer)
    save("imputer-unfitted", rankfill.Imputer(method="adaptive-impute", rank=2))
    answers = {"imputer": ask_imputer(imputer, tables), "pipeline": ask_pipeline(pipeline, tables)}
    save("pipeline", pipeline)
    return answers


def save_values(reading, model, step):
    values = {
        "Dataset": reading.dataset,
        "Reading": reading,
        "ReadOptions": rankfill.ReadOptions(header=True, missing_value=["99"]),
        "FitParams": rankfill.FitParams(method="adaptive-impute", rank=2, bounds=(1, 5)),
        "Filters": rankfill.Filters(include_seen=True, exclude=["i1"], candidates=["i1", "i2"]),
        "FitResult": model.result,
        "Iteration": step,
        "Spectrum": rankfill.spectrum(reading.dataset.entries),
        "Evaluation": model.evaluate(reading.dataset),
        "Estimate": model.estimate,
        "Prediction": model.predict("u1", "i2"),
        "Predictions": model.predict_many(["u1", "u2"], ["i2", "i3"]),
        "Ranked": model.recommend("u1", 2),
        "FoldIn": model.fold_in([("i1", 5)], ["i2"], 2),
    }
    for name, value in values.items():
        save(f"value-{name}", value)
    save("error", InvalidInput("Line 4 is bad.", code="bad_value", line=4))
    return {f"value-{name}": plain(value) for name, value in values.items()}


if __name__ == "__main__":
    import rankfill.solvers  # Only the release has it.

    FOLDER.mkdir()
    ratings = FOLDER / "ratings.csv"
    ratings.write_bytes(SMALL_CSV)
    reading = rankfill.read_data(ratings)
    ratings.unlink()
    table, target = made_up_table()
    answers, model, step = save_models(reading.dataset, table)
    answers |= save_imputers(table, target) | save_values(reading, model, step)
    lines = (f"{json.dumps(name)}: {json.dumps(answer)}" for name, answer in answers.items())
    (FOLDER / "answers.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
