"""A filled table as a file: the one that it came from, or a new one of another format."""

import io
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import orjson
import polars as pl
from numpy.typing import NDArray

from rankfill.errors import InvalidInput
from rankfill.model import Model
from rankfill.schemas.exports import FileFormat
from rankfill.schemas.reading import Format
from rankfill.tables.exports.sheets import spans
from rankfill.tables.exports.writers import Sheet, as_csv, as_parquet
from rankfill.tables.filling.fills import Fills
from rankfill.tables.filling.json_text import filled_json
from rankfill.tables.filling.text import filled_text
from rankfill.tables.filling.typed import filled_parquet
from rankfill.tables.filling.views import filled_cells, value_frames
from rankfill.tables.filling.workbook import MARK, filled_workbook
from rankfill.tables.origin import Facts, Origin

_IN_PLACE: dict[Format, tuple[FileFormat, Callable[[Fills], Iterator[bytes]]]] = {
    "text": ("csv", filled_text),
    "json": ("json", filled_json),
    "jsonl": ("json", filled_json),
    "xlsx": ("xlsx", filled_workbook),
    "parquet": ("parquet", filled_parquet),
}
_EXCEL_ROWS, _EXCEL_COLUMNS = 2**20, 2**14


def own_format(source: Format) -> FileFormat:
    """What a table comes back as, unless another format is asked for."""
    return _IN_PLACE[source][0] if source in _IN_PLACE else "csv"


def table_file(fills: Fills, format: FileFormat | None) -> Iterator[bytes]:
    facts = fills.origin.facts
    own, write = _IN_PLACE.get(facts.format, (None, None))
    if write and format in (None, own):
        return write(fills) if len(fills.rows) else iter([fills.origin.file.tobytes()])
    shape = fills.dataset.shape[0], len(facts.names)
    if format == "xlsx":
        return _new_workbook(fills, shape)
    return _written(value_frames(fills, spans(*shape)), facts, format)


def companion_file(
    model: Model, view: Callable[[Model, Origin, slice], NDArray[Any]], format: FileFormat | None
) -> Iterator[bytes]:
    """The mask or the errors, under the table's own header and beside its ids."""
    origin = Origin.of(model.dataset)
    facts = origin.facts

    def frames() -> Iterator[pl.DataFrame]:
        for span in spans(model.dataset.shape[0], len(facts.names)):
            frame = pl.from_numpy(view(model, origin, span), orient="row").fill_nan(None)
            if facts.id_position is not None:
                ids = model.dataset.row_ids.names[span]
                frame.replace_column(facts.id_position, pl.Series("id", ids, pl.String))
            yield frame

    return _written(frames(), facts, format)


def distinct_names(facts: Facts) -> list[str]:
    """For formats that cannot hold two columns of one name."""
    names: dict[str, None] = {}
    for position, name in enumerate(facts.names):
        while name in names:
            name += f".{position}"
        names[name] = None
    return [*names]


def _written(
    frames: Iterator[pl.DataFrame], facts: Facts, format: FileFormat | None
) -> Iterator[bytes]:
    if format in (None, "csv"):
        return as_csv(Sheet(facts.names, frames, facts.has_header))
    if format == "parquet":
        return as_parquet(Sheet(distinct_names(facts), frames))
    if format == "json":
        return _as_records(frames, distinct_names(facts))
    detail = f"This cannot be written as {format}. Use csv, parquet or json."
    raise InvalidInput(detail, code="invalid_parameter")


def _as_records(frames: Iterator[pl.DataFrame], names: list[str]) -> Iterator[bytes]:
    before = b"[\n"
    for frame in frames:
        records = (orjson.dumps(dict(zip(names, row, strict=True))) for row in frame.iter_rows())
        yield before + b",\n".join(records)
        before = b",\n"
    yield b"\n]\n"


def _new_workbook(fills: Fills, shape: tuple[int, int]) -> Iterator[bytes]:
    # Imported here: it is slow to load, and most processes never see a workbook.
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell
    from openpyxl.styles import PatternFill

    if shape[0] >= _EXCEL_ROWS or shape[1] > _EXCEL_COLUMNS:
        detail = f"A sheet cannot hold {shape[0]:,} x {shape[1]:,} cells. Use csv or parquet."
        raise InvalidInput(detail, code="invalid_parameter")
    facts, book = fills.origin.facts, openpyxl.Workbook(write_only=True)
    sheet, mark = book.create_sheet(), PatternFill("solid", fgColor=MARK)

    def cell_of(value: Any, is_filled: bool = False) -> Any:
        is_text = isinstance(value, str)
        cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("", value) if is_text else value)
        if is_text:
            # openpyxl would make a formula of whatever starts with `=`.
            cell.data_type = "s"
        if is_filled:
            cell.fill = mark
        return cell

    if facts.has_header:
        sheet.append([*map(cell_of, facts.names)])
    for span, frame in zip(spans(*shape), value_frames(fills, spans(*shape)), strict=True):
        filled = np.zeros(frame.shape, np.bool_)
        filled[:, facts.positions] = filled_cells(fills, span)[1]
        for row, marked in zip(frame.iter_rows(), filled.tolist(), strict=True):
            sheet.append([*map(cell_of, row, marked)])
            yield b""
    book.save(written := io.BytesIO())
    yield written.getvalue()
