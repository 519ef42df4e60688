"""A column of times as seconds since 1970. Other numbers stay as they are: later is larger."""

import numpy as np
import polars as pl

from rankfill.arrays import Floats, Mask
from rankfill.schemas.reading import ReadOptions
from rankfill.tables.notes import NO_NOTES, Notes, quoted
from rankfill.tables.numbers import NumberParser
from rankfill.tables.rules import Rules
from rankfill.tables.table import Batch

_DAY = 86_400
# As seconds this is the year 5138, so larger numbers count thousandths or less.
_MOST_SECONDS = 1e11
_CLOCK = (
    r"(?:[ T_,]+(?<hour>\d\d?):(?<minute>\d\d)(?::(?<second>\d\d(?:\.\d+)?))?\s*(?<half>[AP]M)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:(?<sign>[-+])(?<zone_hours>\d\d):?(?<zone_minutes>\d\d)?)?)?$"
)
_ISO = r"^(?<year>\d{4})[-/.](?<month>\d\d?)[-/.](?<day>\d\d?)"
_EITHER_ORDER = r"^(?<month>\d\d?)[-/.](?<day>\d\d?)[-/.](?<year>\d{4}|\d\d)"
_DAY_AND_NAME = r"^(?<day>\d\d?)[ -](?<month>[A-Z]{3})[A-Z]*[ -](?<year>\d{4}|\d\d)"
_NAME_AND_DAY = r"^(?<month>[A-Z]{3})[A-Z]* (?<day>\d\d?),? (?<year>\d{4})"
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
# What polars parses many times faster than the patterns above.
_USUAL_FORMATS = ("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d")


class TimeParser:
    """Reads one column. Whether `1/2/2020` is in January is settled by the whole of it."""

    def __init__(self, column: int, rules: Rules) -> None:
        self._column = column
        self._numbers = NumberParser(Rules(ReadOptions(decimal="."), rules.limits, None, "frame"))
        self._either_order: str | None = None
        self._day_first = self._month_first = False

    def read(self, batch: Batch) -> Floats:
        """NaN where a cell holds no time."""
        if isinstance(batch.cells, pl.DataFrame):
            cells = batch.cells.to_series(self._column)
            if cells.dtype in (pl.Date, pl.Datetime):
                return _seconds(cells)
        times = self._numbers.read_plain(batch, self._column)
        if (rest := np.isnan(times)).any():
            times[rest] = self._read_texts(batch.strings(self._column).filter(rest))
        times[np.isinf(times)] = np.nan
        for _ in ("milli", "micro", "nano"):
            times[times > _MOST_SECONDS] /= 1000
        return times

    def settled(self, times: Floats) -> tuple[Floats, Notes]:
        """All that was read, with day and month in the order that the column has shown."""
        if self._either_order is None:
            return times, NO_NOTES
        notes, day_first = NO_NOTES, self._day_first
        if self._day_first == self._month_first:
            day_first = "." in self._either_order[:3]
            notes = Notes.warning(
                f"Dates such as {quoted(self._either_order)} were read with the "
                f"{'day' if day_first else 'month'} first. To be sure, write them as 2024-01-31."
            )
        return (_with_day_and_month_swapped(times) if day_first else times), notes

    def _read_texts(self, cells: pl.Series) -> Floats:
        cells = cells.str.strip_chars().str.strip_suffix(" UTC").str.strip_suffix("Z")
        times = np.full(len(cells), np.nan)
        for format in _USUAL_FORMATS:
            if cells.head(1).str.to_datetime(format, strict=False).is_not_null().all():
                times = _seconds(cells.str.to_datetime(format, strict=False))
        for pattern in (_ISO, _EITHER_ORDER, _DAY_AND_NAME, _NAME_AND_DAY):
            if (rest := _unread(times, cells)).any():
                times[rest] = self._read_pattern(cells.filter(rest), pattern)
        if (rest := _unread(times, cells)).any():
            times[rest] = self._numbers.read_series(cells.filter(rest))[0]
        return times

    def _read_pattern(self, cells: pl.Series, pattern: str) -> Floats:
        found = cells.str.to_uppercase().str.extract_groups(pattern + _CLOCK).struct.unnest()
        numbered = found["month"].replace({name: str(at + 1) for at, name in enumerate(_MONTHS)})
        month = numbered.cast(pl.Float64, strict=False).to_numpy()
        year, day = (
            found[name].cast(pl.Float64, strict=False).to_numpy() for name in ("year", "day")
        )
        if pattern == _EITHER_ORDER and not np.isnan(day).all():
            self._either_order = self._either_order or cells[int(np.isnan(day).argmin())]
            self._day_first |= bool((month > 12).any())
            self._month_first |= bool((day > 12).any())
            month, day = np.where(month > 12, day, month), np.where(month > 12, month, day)
        year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
        return _midnights(year, month, day) + _clock_seconds(found)


def _unread(times: Floats, cells: pl.Series) -> Mask:
    return np.asarray(np.isnan(times) & cells.is_not_null().to_numpy())


def _seconds(dates: pl.Series) -> Floats:
    return (dates.dt.epoch("ms") / 1000).to_numpy(writable=True)


def _midnights(year: Floats, month: Floats, day: Floats) -> Floats:
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int64)
    firsts = months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.where(valid, (firsts + day - 1) * _DAY, np.nan)


def _clock_seconds(found: pl.DataFrame) -> Floats:
    def number(name: str) -> pl.Expr:
        return pl.col(name).cast(pl.Float64, strict=False).fill_null(0)

    offset = pl.col("half").replace_strict({"AM": 0, "PM": 12}, default=None)
    hour = (number("hour") % 12 + offset).fill_null(number("hour"))
    zone = 60 * number("zone_hours") + number("zone_minutes")
    minutes = (
        60 * hour + number("minute") + pl.when(pl.col("sign") == "-").then(zone).otherwise(-zone)
    )
    return found.select(60 * minutes + number("second")).to_series().to_numpy()


def _with_day_and_month_swapped(times: Floats) -> Floats:
    """Days past the 12th could be read in only one way, and stay."""
    days = np.nan_to_num(times // _DAY).astype(np.int64).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    day = (days - months).astype(np.int64) + 1
    swapped = _midnights(years + 1970.0, day.astype(float), month + 1.0) + times % _DAY
    return np.where(day <= 12, swapped, times)
