"""Large batches of pairs as Arrow, where pyarrow happens to be installed."""

from contextlib import suppress
from typing import Any

from rankfill.schemas.lookups import Predictions

# Below this, importing pyarrow would cost more than it saves.
_FEWEST_PAIRS = 10_000
_FIELDS = {"value": "values", "label": "labels", "probability": "probabilities"}


def encode_pairs(rows: Any, cols: Any) -> bytes | None:
    """None where JSON will do better, as for ids of mixed types."""
    if not _FEWEST_PAIRS <= len(rows) == len(cols):
        return None
    with suppress(ImportError, ValueError, TypeError, OverflowError):
        import pyarrow as pa

        columns = [pa.array(ids) for ids in (rows, cols)]
        if all(_holds_ids(column, pa.types) for column in columns):
            table, sink = pa.table(columns, names=["row", "col"]), pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, table.schema) as writer:
                writer.write_table(table)
            return bytes(sink.getvalue())
    return None


def decode_predictions(body: bytes) -> Predictions:
    import pyarrow as pa

    table = pa.ipc.open_stream(body).read_all()
    lists: Any = {_FIELDS.get(name, name): _as_list(table[name], pa) for name in table.column_names}
    return Predictions.model_construct(**lists)


def _holds_ids(column: Any, types: Any) -> bool:
    is_text = types.is_string(column.type) or types.is_large_string(column.type)
    return (is_text or types.is_integer(column.type)) and not column.null_count


def _as_list(column: Any, pa: Any) -> list[Any]:
    """Straight from the buffers where that is possible, which is several times quicker."""
    if column.null_count == len(column):
        return [None] * len(column)
    column = column.combine_chunks()
    if column.null_count:
        return list(column.to_pylist())
    if not pa.types.is_dictionary(column.type):
        return list(memoryview(column.buffers()[1]).cast("d")[: len(column)].tolist())
    words = column.dictionary.to_pylist()
    if len(words) == 1:
        return list(words * len(column))
    codes = memoryview(column.indices.cast(pa.int32()).buffers()[1]).cast("i")
    return [words[code] for code in codes[: len(column)]]
