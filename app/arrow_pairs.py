"""Predictions for pairs that come, and go back, as an Arrow IPC stream."""

import io
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from rankfill.errors import InvalidInput
from rankfill.ids import PackedIds
from rankfill.live.model import LiveModel
from rankfill.lookups.answers import PredictedCells
from rankfill.model import Model

_PAIRS_AT_A_TIME = 2**17
# Each batch costs a call or two of Python.
_MOST_BATCHES = 10_000
# Places in Arrow's flatbuffers: of the header in a message, and of the compression in a batch.
_HEADER, _COMPRESSION = 2, 3
_EXPECTED = (
    "Send an uncompressed Arrow IPC stream with the columns row and col, of text or integers."
)


def read_pairs(body: bytes | bytearray) -> Any:
    """A table of the columns `row` and `col`, which is no larger than the body."""
    # Imported here: it is slow to load, and most processes never see Arrow.
    import pyarrow as pa

    try:
        for number, message in enumerate(pa.ipc.MessageReader.open_stream(pa.py_buffer(body))):
            is_batch = number > 0
            if is_batch and (message.type != "record batch" or _is_compressed(message.metadata)):
                raise ValueError("it is compressed or has dictionaries")
            if number > _MOST_BATCHES:
                raise ValueError(f"it has over {_MOST_BATCHES:,} batches")
        reader = pa.ipc.open_stream(pa.py_buffer(body))
        texts = (pa.string(), pa.large_string())
        are_ids = all(kind in texts or pa.types.is_integer(kind) for kind in reader.schema.types)
        if sorted(reader.schema.names) != ["col", "row"] or not are_ids:
            raise ValueError(f"its columns are {str(reader.schema)[:200]!r}")
        pairs = reader.read_all()
        pairs.validate(full=True)
    except (pa.ArrowException, OSError, ValueError, struct.error) as error:
        raise InvalidInput(
            f"The body cannot be used: {error}. {_EXPECTED}", code="invalid_arrow"
        ) from None
    if pairs["row"].null_count or pairs["col"].null_count:
        raise InvalidInput("An id is null. Give both ids of every pair.", code="invalid_arrow")
    return pairs


def predictions(model: Model | LiveModel, pairs: Any) -> Iterator[bytes]:
    import pyarrow as pa

    sink, writer = io.BytesIO(), None
    for first in range(0, max(len(pairs), 1), _PAIRS_AT_A_TIME):
        some = pairs.slice(first, _PAIRS_AT_A_TIME)
        batch = _batch(model.predict_many(_packed(some["row"], pa), _packed(some["col"], pa)), pa)
        writer = writer or pa.ipc.new_stream(sink, batch.schema)
        writer.write_batch(batch)
        if first + _PAIRS_AT_A_TIME >= len(pairs):
            writer.close()
        yield sink.getvalue()
        sink.seek(0)
        sink.truncate()


def _packed(column: Any, pa: Any) -> PackedIds:
    texts = column.cast(pa.large_string())
    texts = texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()
    if not len(texts):
        return PackedIds.of([])
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int64, len(texts) + 1, 8 * texts.offset)
    return PackedIds(np.frombuffer(data or b"", np.uint8), ends[:-1], ends[1:])


def _batch(cells: PredictedCells, pa: Any) -> Any:
    size = len(cells.values)

    def words(each: list[Any], code: Any = np.int8) -> Any:
        if size and each[0] is not None and each.count(each[0]) == size:
            return pa.DictionaryArray.from_arrays(np.zeros(size, code), each[:1])
        return pa.array(each, pa.dictionary(pa.from_numpy_dtype(code), pa.string()))

    def numbers(each: Any) -> Any:
        """Arrow's null type takes no room, where null floats would double the answer."""
        if each is None:
            return pa.nulls(size)
        floats = np.asarray(each, np.float64)
        return pa.array(floats, from_pandas=bool(np.isnan(floats).any()))

    columns = {
        "value": numbers(cells.values),
        "std": numbers(cells.std),
        "basis": words(cells.basis),
    }
    if cells.from_features is not None:
        columns["from_features"] = words(cells.from_features)
    if cells.labels is not None:
        columns |= {
            "label": words(cells.labels, np.int32),
            "probability": numbers(cells.probabilities),
        }
    return pa.record_batch(columns)


def _is_compressed(metadata: Any) -> bool:
    """pyarrow does not tell, and would unpack a batch to any size that it declares."""
    data = bytes(metadata)

    def field(table: int, place: int) -> int:
        fields = table - struct.unpack_from("<i", data, table)[0]
        is_listed = 4 + 2 * place < struct.unpack_from("<H", data, fields)[0]
        return int(struct.unpack_from("<H", data, fields + 4 + 2 * place)[0]) if is_listed else 0

    message = struct.unpack_from("<I", data)[0]
    pointer = message + field(message, _HEADER)
    return field(pointer + struct.unpack_from("<I", data, pointer)[0], _COMPRESSION) > 0
