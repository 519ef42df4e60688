"""Cells as numbers, with one decimal mark for the whole file."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl

from rankfill.arrays import Bytes, Floats, Ints, Mask
from rankfill.entries import LARGEST_VALUE
from rankfill.numerics.compiling import hot_kernel
from rankfill.tables.detection.looks import MISSING, TRUTHS, UNIT_SIGNS, YES_NO
from rankfill.tables.notes import NO_NOTES, Notes, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.table import Batch, as_text
from rankfill.tables.texts import Texts

_NO_POINT = -1
_MINUS, _ZERO, _NINE = b"-09"
_POWERS_OF_TEN = np.array([10**power for power in range(16)], np.float64)
_SPACERS = " '\u2019\u00a0\u202f"
# 1,234 and 1.234 are each a thousand or a one, according to who wrote them.
_EITHER = r"^[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}$"


def _grouped(decimal: str) -> str:
    spacer = f"[{_SPACERS}{'.' if decimal == ',' else ','}]"
    return rf"^[-+]?[1-9][0-9]{{0,2}}(?:{spacer}[0-9]{{3}})+(?:[{decimal}][0-9]*)?$"


def _plain(decimal: str) -> str:
    return rf"^[-+]?[0-9]*[{decimal}][0-9]*(?:[eE][-+]?[0-9]+)?$"


def _without_signs(cell: pl.Expr) -> pl.Expr:
    """`-$4.50`, `4,50 €` and `45%` as bare numbers, in the unit that they were written in."""
    sign, gap = f"[{UNIT_SIGNS}]", "[ \u00a0\u202f]?"
    cell = cell.str.replace("\u2212", "-", literal=True)
    return cell.str.replace(f"^([-+]?){sign}{gap}([-+.,0-9])|([0-9]){gap}{sign}$", "${1}${2}${3}")


class NumberParser:
    """Reads the value cells of one file. The first cells that show a decimal mark settle it."""

    def __init__(self, rules: Rules, separator: str | None = None, *, yes_no: bool = False) -> None:
        """`yes_no` makes numbers of those words too, which in a wide table are labels."""
        self._rules, self._separator = rules, separator
        self._words = TRUTHS | YES_NO if yes_no else TRUTHS
        self.notes = NO_NOTES
        self.decimal = rules.options.decimal
        # Elsewhere, a number reaches us with a point whatever the writer's locale.
        self._as_typed = rules.format == "text"
        declared = [value.strip() for value in rules.options.missing_value]
        self._missing_texts = [*MISSING, *(value.lower() for value in declared)]
        numbers = pl.Series(declared, dtype=pl.String).str.replace(",", ".", literal=True)
        # A column in single precision holds -99.9 only roughly.
        precisions = [pl.Float64] if self._as_typed else [pl.Float64, pl.Float32]
        self._missing_numbers = {
            number
            for precision in precisions
            for number in numbers.cast(precision, strict=False).drop_nulls()
        }

    def read(self, batch: Batch, columns: Sequence[int]) -> tuple[Floats, Mask]:
        """Values by column and line, NaN where there is none; and which cells hold other things."""
        if isinstance(batch.cells, Texts):
            return self._finished(*self._read_texts(batch.cells[list(columns)]))
        values = np.empty((len(columns), len(batch.lines)))
        bad = np.zeros(values.shape, np.bool_)
        typed = batch.cells.get_columns()
        for at, column in enumerate(columns):
            cells = typed[column]
            if cells.dtype.is_numeric() or cells.dtype in (pl.Boolean, pl.Null):
                values[at] = (cells if cells.dtype.is_float() else cells.cast(float)).to_numpy()
            else:
                values[at], bad[at] = self._read_series(as_text(cells))
        return self._finished(values, bad)

    def read_plain(self, batch: Batch, column: int) -> Floats:
        """One column's numbers where they are as simple as `-4.25`, and NaN elsewhere."""
        if isinstance(batch.cells, pl.DataFrame):
            cells = batch.cells.to_series(column)
            if cells.dtype.is_numeric():
                return cells.cast(pl.Float64).to_numpy(writable=True)
        return _plain_numbers(*batch.texts(column).arrays(), ord("."))

    def read_series(self, cells: pl.Series) -> tuple[Floats, Mask]:
        """The same for one column of strings."""
        return self._finished(*self._read_series(cells))

    def gaps(self, cells: pl.Series) -> pl.Series:
        """Which strings stand for a missing value."""
        gaps = cells.str.strip_chars().str.to_lowercase().is_in(self._missing_texts).fill_null(True)
        if self._missing_numbers:
            values, _ = self._read_series(cells)
            gaps |= pl.Series(np.isin(values, [*self._missing_numbers]))
        return gaps

    def read_array(self, numbers: Floats) -> tuple[Floats, Mask]:
        return self._finished(numbers.astype(np.float64), np.zeros(numbers.shape, np.bool_))

    def refusal(self, cell: str, column: str, line: int, otherwise: str = "") -> Exception:
        mark = re.fullmatch(r"[-+]?(?=.*[0-9])[0-9]*[.,][0-9.,]+", cell)
        remedy = (
            f"The file's decimal mark is {self.decimal or '.'!r}. Correct it, or set `decimal`."
            if mark
            else "Correct it, or if it means missing, pass it as `missing_value`."
        )
        size = abs(pl.Series([cell]).cast(pl.Float64, strict=False).item() or 0)
        fault = (
            f"is beyond {LARGEST_VALUE:g}"
            if LARGEST_VALUE < size < np.inf
            else "is not a finite number"
        )
        detail = f"{quoted(cell)} in column {quoted(column)} {fault}. {remedy} {otherwise}".strip()
        return self._rules.invalid(detail, "invalid_value", line)

    def _finished(self, values: Floats, bad: Mask) -> tuple[Floats, Mask]:
        for number in self._missing_numbers:
            values[values == number] = np.nan
        return values, bad | (np.abs(values) > LARGEST_VALUE)

    def _read_texts(self, cells: Texts) -> tuple[Floats, Mask]:
        point = ord(self.decimal) if self.decimal else _NO_POINT
        values = _plain_numbers(*cells.arrays(), point).reshape(cells.starts.shape)
        bad = np.zeros(values.shape, np.bool_)
        if (rest := np.isnan(values)).any() and (rest := rest & ~cells.is_empty()).any():
            values[rest], bad[rest] = self._read_series(cells[rest].to_series())
        return values, bad

    def _read_series(self, cells: pl.Series) -> tuple[Floats, Mask]:
        numbers = cells.cast(pl.Float64, strict=False)
        odd = numbers.is_null() & cells.is_not_null()
        self.settle_decimal(cells)
        if self.decimal == "," and self._as_typed:
            odd |= cells.str.contains(".", literal=True).fill_null(False)
        values = numbers.to_numpy(writable=True)
        bad = np.zeros(len(cells), np.bool_)
        if odd.any():
            where = odd.to_numpy()
            values[where], bad[where] = self._read_odd(cells.filter(odd))
        return values, bad

    def _read_odd(self, cells: pl.Series) -> tuple[Floats, Mask]:
        """Cells that are not plain numbers: missing, in a local style, or no numbers at all."""
        decimal = self.decimal or "."
        word = pl.first().str.strip_chars().str.to_lowercase()
        cell = _without_signs(pl.first().str.strip_chars())
        ungrouped = cell.str.replace_all(rf"[^-+0-9{decimal}]", "")
        other_mark = "." if decimal == "," else ","
        number = (
            pl.when(cell.str.contains(_grouped(decimal)))
            .then(ungrouped)
            .when(~cell.str.contains(other_mark, literal=True))
            .then(cell)
            .str.replace(",", ".", literal=True)
            .cast(pl.Float64, strict=False)
        )
        number = number.fill_null(
            word.replace_strict(self._words, default=None, return_dtype=pl.Float64)
        )
        missing = word.is_in(self._missing_texts)
        read = cells.to_frame().select(
            value=pl.when(~missing).then(number), bad=~missing & number.is_null()
        )
        return read["value"].to_numpy(), read["bad"].to_numpy()

    def settle_decimal(self, cells: pl.Series) -> None:
        """Take the decimal mark from these strings, unless it is known or they show none."""
        if self.decimal:
            return
        marked = cells.filter(cells.str.contains("[.,]"))
        marked = marked.to_frame().select(_without_signs(pl.first())).to_series()
        marked = marked.filter(marked.str.contains(r"^[-+]?[.,]?[0-9][^a-df-zA-DF-Z]*$"))
        if marked.is_empty():
            return
        either = marked.str.contains(_EITHER)
        clear = marked.filter(~either)
        points, commas = (
            int(clear.str.contains(f"{_plain(mark)}|{_grouped(mark)}").sum()) for mark in ".,"
        )
        if points or commas:
            self.decimal = "," if commas > points else "."
        elif either.any():
            self._guess_decimal(marked.filter(either))

    def _guess_decimal(self, doubtful: pl.Series) -> None:
        """Semicolons separate fields where the comma is the decimal mark."""
        semicolons = self._separator == ";"
        commas = doubtful.filter(doubtful.str.contains(",", literal=True))
        self.decimal = "," if semicolons and len(commas) else "."
        if semicolons or len(commas):
            example = (commas if len(commas) else doubtful)[0]
            value = self._read_odd(pl.Series([example]))[0][0]
            self.notes += Notes.warning(
                f"{quoted(example)} was read as {value:g}, with {self.decimal!r} as the decimal "
                "mark. If that is wrong, set `decimal`."
            )


def _plain_numbers(data: Bytes, starts: Ints, stops: Ints, point: int) -> Floats:
    """Cells such as `-4.25`, and NaN for all others.

    With 15 digits at most, the digits and the power of ten are exact, and so their quotient is
    the nearest double.
    """
    values = np.full(len(starts), np.nan)
    _read_plain(data, starts, stops, point, values)
    return values


@hot_kernel
def _read_plain(data: Bytes, starts: Ints, stops: Ints, point: int, values: Floats) -> None:
    for cell in range(len(starts)):
        start, stop = starts[cell], stops[cell]
        sign = -1 if start < stop and data[start] == _MINUS else 1
        start += sign < 0
        number, point_at = 0, stop
        for at in range(start, stop):
            if _ZERO <= data[at] <= _NINE:
                number = 10 * number + data[at] - _ZERO
            elif data[at] == point and point_at == stop:
                point_at = at
            else:
                break
        else:
            if 0 < stop - start - (point_at < stop) < len(_POWERS_OF_TEN):
                values[cell] = sign * number / _POWERS_OF_TEN[max(stop - point_at - 1, 0)]
