"""What is asked of pickled values: once of the released code, and ever after of the present."""

import dataclasses

import numpy as np
import pandas as pd
from pydantic import BaseModel

import rankfill


def plain(value):
    """A value as JSON would hold it."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if isinstance(value, rankfill.Dataset):
        return plain([value.row_ids.names, value.col_ids.names, value.entries.arrays()])
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if dataclasses.is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {name: plain(member) for name, member in value.items()}
    if isinstance(value, list | tuple):
        return [plain(member) for member in value]
    return value


def ask_model(model):
    rows, cols = model.dataset.row_ids, model.dataset.col_ids
    filters = rankfill.Filters(include_seen=True, exclude=[cols[0]], min_support=1)
    estimate = model.estimate
    pairs = [(row, col) for row in (rows[1], "nobody") for col in (cols[2], "nothing")]
    return plain(
        {
            "result": model.result,
            "predict": [model.predict(*pair) for pair in pairs],
            "predict_many": model.predict_many(*zip(*pairs, strict=True)),
            "knows_row": [model.knows_row(rows[1]), model.knows_row("nobody")],
            "recommend": model.recommend(rows[1], 2),
            "recommend, filtered": model.recommend(rows[2], 3, filters),
            "recommend, unknown": model.recommend("nobody", 3),
            "similar": [model.similar_rows(rows[1], 2), model.similar_cols(cols[1], 2)],
            "fold_in": model.fold_in([(cols[0], 5), (cols[1], 2), ("?", 3)], [cols[2], "?"], 2),
            "fold_in, unknown": model.fold_in([("?", 3)], [cols[2]], 2),
            "evaluate": model.evaluate(model.dataset),
            "completed_rows": model.completed_rows(1, 3),
            "estimate": [
                *(estimate.mean, estimate.bounds, estimate.row_factors[1], estimate.col_factors[1]),
                *(estimate.row_offsets[1], estimate.col_offsets[1], estimate.col_scales[1]),
            ],
        }
    )


def ask_imputer(imputer, tables):
    return plain(
        {
            "fitted rows": imputer.transform(tables["train"])[:5],
            "new rows": imputer.transform(tables["test"]),
            "names": imputer.get_feature_names_out(),
            "parameters": imputer.get_params(),
        }
    )


def ask_pipeline(pipeline, tables):
    return plain(pipeline.predict(as_frame(tables["test"])))


def as_frame(table):
    return pd.DataFrame(table, columns=[f"x{number}" for number in range(table.shape[1])])
