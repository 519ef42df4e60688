"""Reading under `kind=table`, which keeps all of a table so that it can be given back."""

from functools import cache, partial

import numpy as np
import polars as pl

from rankfill.arrays import Bytes, Floats, Ints, Mask
from rankfill.dataset import Dataset, Ids
from rankfill.entries import Entries
from rankfill.tables.building.grid import Grid
from rankfill.tables.building.triples import Built
from rankfill.tables.building.wide import TOTALS
from rankfill.tables.detection.columns import Column, columns_of
from rankfill.tables.detection.contents import Content, are_answers, content_of
from rankfill.tables.detection.given import given_parts
from rankfill.tables.detection.layout import counts_rows, id_column
from rankfill.tables.detection.names import names_ids
from rankfill.tables.formats.sheet_xml import Workbook
from rankfill.tables.formats.sources import Source
from rankfill.tables.notes import NO_NOTES, Notes, listed, quoted
from rankfill.tables.origin import Facts, Origin
from rankfill.tables.rules import Rules
from rankfill.tables.styles import NumberStyle, decimals_of
from rankfill.tables.table import Table
from rankfill.tables.texts import Texts

# A column's style is taken from this many cells, or from fewer if the table has thousands.
_MOST_EXAMPLES, _FEWEST_EXAMPLES, _ALL_EXAMPLES = 500, 8, 100_000
_MOST_STRAY_WARNINGS = 8


def build_whole(table: Table, source: Source) -> Built:
    every, file, rules = columns_of(table), source.file, source.rules
    given = given_parts(every, rules)
    is_long_json = table.form.format == "json" and table.json_shape is None
    if given.means_long or is_long_json or (table.lists_entries and file):
        raise not_wide(rules)
    columns = [column for column in every if column not in given.ignored]
    grid = Grid(table, [column.position for column in columns], rules)
    if file:
        file.seek(0)
    builder = _Builder(table, grid, file.read() if file else b"", rules)
    builder.read(columns, given.parts.get("row"))
    return builder.built(source.decoder.encoding if source.decoder else None)


def not_wide(rules: Rules) -> Exception:
    return rules.invalid(
        "kind=table is for a wide table, with a column for each thing measured, and this lists "
        "entries. Leave out `kind`, or the options of the long layout.",
        "invalid_option",
    )


class _Builder:
    def __init__(self, table: Table, grid: Grid, file: bytes, rules: Rules) -> None:
        self._table, self._grid, self._file, self._rules = table, grid, file, rules
        self._rows_read = len(grid.lines)
        self._notes = grid.notes
        self._contents: dict[int, Content] = {}
        self._labels: dict[int, list[str]] = {}
        self._id_position: int | None = None
        self._row_ids = Ids([])

    def read(self, columns: list[Column], asked_ids: Column | None) -> None:
        table, grid = self._table, self._grid
        columns = [c for c in columns if not c.is_empty or not self._is_blank(c.position)]
        counter = columns[0] if counts_rows(table, columns) else None
        ids = asked_ids or id_column(table, columns) or counter
        if ids and not asked_ids and ids.has_fractions:
            ids = None
        self._drop_other_lines(columns, ids)
        named = [c for c in columns if c.could_be_ids and names_ids(c.name or "") and c.is_text]
        self._read_ids([asked_ids] if asked_ids else [*filter(None, [ids]), *named])
        if asked_ids and self._id_position is None:
            self._notes += Notes.warning(
                f"Column {quoted(table.label(asked_ids.position))} does not tell every row apart, "
                "so rows got their positions as ids."
            )
        for column in columns:
            at = column.position
            if at == self._id_position:
                continue
            texts = cache(partial(grid.texts, at))
            content = content_of(column, grid.dtypes[at], grid.values[at], grid.words[at], texts)
            if content == "labels":
                self._labels[at], grid.values[at] = _coded(texts())
                grid.words[at] = False
            # An index may inform the other columns, but is never filled.
            is_index = at < table.levels and np.isnan(grid.values[at]).any()
            self._contents[at] = "other" if is_index or column is asked_ids else content

    def _is_blank(self, position: int) -> bool:
        return bool(self._grid.strings(position).is_null().all())

    def _drop_other_lines(self, columns: list[Column], ids: Column | None) -> None:
        """Spacers, totals and footnotes are no rows, and must not be filled."""
        grid, format = self._grid, self._table.form.format
        if format not in ("text", "xlsx") or not columns:
            return
        blank = grid.filled == 0
        if ids:
            only_gaps = np.isnan(grid.values).all(axis=0) & ~grid.words.any(axis=0)
            blank |= only_gaps & grid.strings(ids.position).is_null().to_numpy()
        other = grid.is_lone & (self._table.width > 2)
        # Footnotes stand at the end, under an empty line, and have one cell each.
        after_space = blank | (np.diff(grid.lines, prepend=grid.lines[0]) > 1)
        at_end = np.logical_and.accumulate((grid.filled <= 1)[::-1])[::-1]
        other |= np.logical_or.accumulate(at_end & after_space) & (len(columns) > 2)
        if len(rows := np.flatnonzero(~other & ~blank)) > 1:
            name = grid.strings(columns[0].position)[int(rows[-1])] or ""
            other[rows[-1]] = name.lower().rstrip(":") in TOTALS
        # Without ids, a line of bare separators is how a row of gaps is written.
        trailing = np.logical_and.accumulate((blank | other)[::-1])[::-1]
        dropped = other | (blank if ids or format == "xlsx" else trailing)
        if dropped.all():
            return
        self._notes += Notes(skipped_lines=int(dropped.sum()))
        self._notes += Notes.on_lines("Totals or notes were left alone", grid.lines[other & ~blank])
        grid.keep_rows(~dropped)

    def _read_ids(self, candidates: list[Column]) -> None:
        """The first that tells every row apart, or else positions."""
        for ids in candidates:
            names = self._grid.strings(ids.position)
            longest = self._rules.limits.max_id_length
            are_short = not (names.str.len_chars() > longest).any()
            if not names.has_nulls() and names.is_unique().all() and are_short:
                self._id_position, self._row_ids = ids.position, Ids(names.to_list())
                return
        self._row_ids = Ids.counting(len(self._grid.lines))

    def built(self, encoding: str | None) -> Built:
        table, grid, rules = self._table, self._grid, self._rules
        positions = self._holding("numbers", "labels")
        if not positions:
            raise rules.invalid(
                "No column holds numbers, or labels that recur, so nothing can be filled. Check "
                "the file, and its `separator`.",
                "no_entries",
            )
        cells = grid.values[positions].T
        spared, notes = self._spared_cells()
        gaps = int(np.sum(np.isnan(cells) & ~(grid.words | spared)[positions].T))
        labels = {col: self._labels[at] for col, at in enumerate(positions) if at in self._labels}
        source = self._origin(positions, cells, spared, encoding).to_arrays()
        entries, col_ids = Entries.from_dense(cells), self._col_ids(positions)
        dataset = Dataset(self._row_ids, col_ids, entries, "table", None, labels or None, source)
        used = {self._id_position, *positions}
        read_as = {
            "layout": "wide",
            "kind": "table",
            "decimal": grid.parser.decimal,
            "row_column": None if self._id_position is None else table.label(self._id_position),
            "ignored_columns": [table.label(at) for at in range(table.width) if at not in used],
        }
        notes += self._notes + grid.parser.notes + self._what_stays_unfilled()
        return Built(dataset, read_as, notes + Notes(missing_values=gaps))

    def _holding(self, *contents: Content) -> list[int]:
        return [at for at, content in self._contents.items() if content in contents]

    def _col_ids(self, positions: list[int]) -> Ids:
        """A name that comes again is told apart by its column's position."""
        names: dict[str, None] = {}
        for at in positions:
            name = self._table.label(at)
            self._rules.enforce("max_id_length", len(name), "A column's name")
            while name in names:
                name += f".{at}"
            names[name] = None
        return Ids(names)

    def _spared_cells(self) -> tuple[Mask, Notes]:
        """In a sheet, a formula or a part of a merged cell may look like a gap."""
        grid, spared = self._grid, np.zeros(self._grid.values.shape, np.bool_)
        if self._table.form.sheet is None:
            return spared, NO_NOTES
        book = Workbook(self._file, self._table.form.sheet, self._rules)
        for taken, columns in book.taken_ranges():
            rows = slice(*np.searchsorted(grid.lines, [taken.start, taken.stop]).tolist())
            spared[columns.start : columns.stop, rows] = True
        spared &= np.isnan(grid.values) & ~grid.words
        lines = grid.lines[np.nonzero(spared[self._holding("numbers", "labels")].T)[0]]
        return spared, Notes.on_lines("Gaps in formulas or merged cells were left alone", lines)

    def _origin(
        self, positions: list[int], cells: Floats, spared: Mask, encoding: str | None
    ) -> Origin:
        table, grid = self._table, self._grid
        most = min(max(_ALL_EXAMPLES // len(positions), _FEWEST_EXAMPLES), _MOST_EXAMPLES)
        styles = [
            None
            if at in self._labels
            else NumberStyle.of(grid.examples(at, most), decimals, grid.parser.decimal or ".")
            for at, decimals in zip(positions, decimals_of(cells), strict=True)
        ]
        facts = Facts(
            format=table.form.format,
            encoding=encoding,
            separator=table.form.separator,
            sheet=table.form.sheet,
            json_shape=table.json_shape,
            has_header=table.header is not None,
            names=table.header or [*map(str, range(table.width))],
            levels=table.levels,
            id_position=self._id_position,
            positions=positions,
            styles=styles,
        )
        # Several JSON records may share a line, and titles may stand above them but not below.
        is_json = table.form.format in ("json", "jsonl")
        lines = grid.rows - self._rows_read if is_json else grid.lines
        kept = self._kept(set(positions), spared)
        return Origin(facts, np.frombuffer(self._file, np.uint8), lines.astype(np.int64), *kept)

    def _kept(self, used: set[int], spared: Mask) -> tuple[Ints, Bytes, Ints]:
        grid, width = self._grid, self._table.width
        cells, texts = [np.empty(0, np.int64)], [pl.Series([], dtype=pl.String)]
        for at in range(width):
            if at not in used or (grid.words[at] | spared[at]).any():
                strings = grid.strings(at)
                kept = grid.words[at] | spared[at] if at in used else strings.is_not_null()
                cells.append(np.flatnonzero(kept) * width + at)
                texts.append(strings.filter(kept))
        order = np.argsort(flat := np.concatenate(cells), kind="stable")
        joined = Texts.of(pl.concat(texts).gather(order))
        starts = np.append(0, joined.stops).astype(np.int64)
        return flat[order], np.frombuffer(joined.data, np.uint8), starts

    def _what_stays_unfilled(self) -> Notes:
        grid, label, notes = self._grid, self._table.label, NO_NOTES
        if empty := self._holding("nothing"):
            names = listed(map(label, empty))
            notes += Notes.warning(f"Columns with no value at all stay empty: {names}.")
        if other := [at for at in self._holding("other") if grid.texts(at).has_nulls()]:
            names = listed(map(label, other))
            notes += Notes.warning(f"Columns of ids, dates or free text keep their gaps: {names}.")
        with_strays = [at for at in self._holding("numbers") if grid.words[at].any()]
        for at in with_strays[:_MOST_STRAY_WARNINGS]:
            rows = np.flatnonzero(grid.words[at])
            notes += Notes.on_lines(
                f"Cells such as {quoted(grid.strings(at)[int(rows[0])])} among the numbers of "
                f"{quoted(label(at))} were left alone (if they are gaps, see `missing_value`)",
                grid.lines[rows],
            )
        if rest := listed(map(label, with_strays[_MOST_STRAY_WARNINGS:])):
            notes += Notes.warning(f"Words among numbers were also left alone in {rest}.")
        return notes


def _coded(texts: pl.Series) -> tuple[list[str], Floats]:
    """The labels, and each cell's place among them. `Yes` and `yes` are one answer."""
    keys = texts.str.to_lowercase() if are_answers(texts.unique()) else texts
    is_first = keys.is_first_distinct() & keys.is_not_null()
    return texts.filter(is_first).to_list(), codes_of(keys, keys.filter(is_first).to_list())


def codes_of(texts: pl.Series, labels: list[str]) -> Floats:
    """NaN for a gap, and for a text that is none of the labels."""
    codes = texts.replace_strict(labels, range(len(labels)), default=None, return_dtype=pl.Float64)
    return codes.to_numpy()
