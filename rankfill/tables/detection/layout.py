"""Deciding whether a table is long or wide, and which column plays which part."""

from typing import NamedTuple

from rankfill.schemas.reading import Kind
from rankfill.tables.detection.columns import Column, columns_of
from rankfill.tables.detection.given import Given, given_parts
from rankfill.tables.detection.names import names_ids
from rankfill.tables.detection.parts import ENOUGH_ROWS, Parts, Roles
from rankfill.tables.detection.signs import Verdict, weigh
from rankfill.tables.notes import NO_NOTES, Notes, listed, quoted
from rankfill.tables.rules import Rules
from rankfill.tables.table import Table


class Long(NamedTuple):
    kind: Kind
    row: int
    col: int
    value: int | None
    time: int | None
    event: int | None
    notes: Notes


class Wide(NamedTuple):
    kind: Kind
    ids: int | None
    # Which of these hold labels is only known when all rows have been read.
    columns: list[int]
    notes: Notes


def find_layout(table: Table, rules: Rules) -> Long | Wide:
    every, layout = columns_of(table), rules.options.layout
    given = given_parts(every, rules)
    columns = [column for column in every if column not in given.ignored]
    if layout == "wide":
        return _wide(table, columns, given.parts.get("row"), NO_NOTES, rules)
    must_be_long = layout == "long" or given.means_long or table.lists_entries
    roles = Roles(columns, given.parts, given.values)
    readings = roles.long_readings(insisting=must_be_long)
    if not readings:
        # `user,rating` lacks a column of a long table. `name,height` is a narrow wide one.
        if must_be_long or (len(roles.named) >= 2 and not roles.spare):
            raise _lacking_column(table, roles, rules)
        return _wide(table, columns, given.parts.get("row"), NO_NOTES, rules)
    verdicts = [weigh(table, roles, parts, rules) for parts in readings]
    best = max(verdicts, key=lambda verdict: verdict.score)
    notes = _close_call(table, best) if best.is_close and not must_be_long else NO_NOTES
    if must_be_long or best.is_long:
        return _long(table, best.parts, given, notes, rules)
    return _wide(table, columns, given.parts.get("row"), notes, rules)


def _close_call(table: Table, verdict: Verdict) -> Notes:
    this, other = ("long", "wide") if verdict.is_long else ("wide", "long")
    ids = listed(table.label(column.position) for column in (verdict.parts.row, verdict.parts.col))
    return Notes.warning(
        f"The table could be in either layout, and was read as {this}: {ids} were "
        f"{'taken' if verdict.is_long else 'not taken'} for row and col ids. "
        f"If that is wrong, set `layout` to {other}."
    )


def _lacking_column(table: Table, roles: Roles, rules: Rules) -> Exception:
    columns = listed(map(table.label, range(table.width)))
    unnamed_ids = [part for part in ("row", "col") if part not in roles.named]
    if len(roles.spare) >= len(unnamed_ids):
        detail = (
            f"Among {columns}, no column is left for the value. Add one, name it in "
            "`value_column`, or set `kind` to interactions."
        )
    else:
        detail = (
            f"A long table needs a row id and a col id. Among {columns}, none is left for the "
            f"{unnamed_ids[-1]} id. Add one, name it in `{unnamed_ids[-1]}_column`, or set "
            "`layout` to wide."
        )
    return rules.invalid(detail, "missing_column")


def _long(table: Table, parts: Parts, given: Given, notes: Notes, rules: Rules) -> Long:
    kind, weighs_events = rules.options.kind, bool(rules.asked.event_weight)
    if kind == "auto":
        is_log = not parts.value or weighs_events or "event" in given.parts
        kind = "interactions" if is_log else "values"
    if weighs_events and not parts.event:
        detail = "`event_weight` needs a column of events, and none was found. Set `event_column`."
        raise rules.invalid(detail, "missing_column")
    event = parts.event if kind == "interactions" else None
    unused = [*parts.extra, *([parts.event] if parts.event and not event else [])]
    notes += _choice_of_columns(table, parts, unused, given)
    value, time, event_at = (c.position if c else None for c in (parts.value, parts.time, event))
    return Long(kind, parts.row.position, parts.col.position, value, time, event_at, notes)


def _choice_of_columns(table: Table, parts: Parts, unused: list[Column], given: Given) -> Notes:
    """Warnings where another choice was possible."""

    def labels(*columns: Column | None) -> str:
        return listed(table.label(column.position) for column in columns if column)

    notes = NO_NOTES
    if parts.passed_over:
        notes += Notes.warning(
            f"Column {labels(parts.passed_over)} counts the lines of a long table, and was "
            "ignored. If it holds the row ids, set `layout` to wide or name it in `row_column`."
        )
    if (
        not parts.value
        and parts.time
        and parts.time.is_numeric
        and not (parts.time.role or "time" in given.parts)
    ):
        notes += Notes.warning(
            f"Column {labels(parts.time)} was read as Unix times. If it holds values, name it in "
            "`value_column`."
        )
    all_given = {"row", "col"} <= given.parts.keys() and (
        "value" in given.parts or given.values == "none"
    )
    if unused and not all_given:
        read_as = "row, col and value" if parts.value else "the row and col of interactions"
        notes += Notes.warning(
            f"Columns {labels(parts.row, parts.col, parts.value)} were read as {read_as}, and "
            f"{labels(*unused)} ignored. If that is wrong, set `row_column`, `col_column` and "
            "`value_column`, or `layout`."
        )
    return notes


def _wide(
    table: Table, columns: list[Column], ids: Column | None, notes: Notes, rules: Rules
) -> Wide:
    if table.width == 1 and rules.options.layout == "auto" and rules.unit == "line":
        raise rules.invalid(
            "The table has a single column: no separator was found. Send row id, col id and "
            "value, or a matrix; for an unusual separator, set `separator`.",
            "missing_column",
        )
    if table.header:
        # What stands left of a table that does not start in the first column.
        while len(columns) > 1 and columns[0].is_empty:
            columns = columns[1:]
    ids = ids or id_column(table, columns)
    if not ids and counts_rows(table, columns):
        ids = columns[0]
        notes += Notes.warning(
            f"Column {quoted(table.label(ids.position))} counts the rows, and was read as their "
            "ids. If it holds values, put a column of ids before it."
        )
    values = [column for column in columns if column is not ids]
    unwanted = [
        column
        for column in values
        if column.is_named_timestamp
        or (column.role == "time" and column.holds_epochs)
        or (column.is_index and column.counts_up and ids and column.position < ids.position)
    ]
    if set_aside := set(unwanted):
        names = listed(table.label(column.position) for column in unwanted)
        notes += Notes.warning(f"Timestamps or a frame's index were set aside: column {names}.")
    positions = [column.position for column in values if column not in set_aside]
    kind = "values" if rules.options.kind == "auto" else rules.options.kind
    return Wide(kind, ids.position if ids else None, positions, notes)


def id_column(table: Table, columns: list[Column]) -> Column | None:
    if len(columns) < 2:
        return None
    first, rows = columns[0], len(columns[0].cells)

    def identifies(column: Column) -> bool:
        return column.could_be_ids and column.distinct >= 0.9 * rows

    def is_named(column: Column) -> bool:
        return names_ids(column.name or "") and identifies(column)

    if first.is_index and first.counts_up and (is_named(columns[1]) and columns[1].is_text):
        return columns[1]
    if first.is_index or (table.indexed and first.position == 0) or names_ids(first.name or ""):
        return first
    named = next(filter(is_named, columns), None)
    if first.is_text and identifies(first) and not (named and first.holds_dates):
        return first
    if named:
        return named
    pivoted = first.name and all((column.name or "").isdigit() for column in columns[1:])
    if pivoted and not (first.name or "").isdigit() and identifies(first):
        return first
    return None


def counts_rows(table: Table, columns: list[Column]) -> bool:
    """Whether the first column counts up for too long to be chance."""
    if len(columns) < 2 or columns[0].name == "0":
        return False
    enough = ENOUGH_ROWS if table.header else 2 * ENOUGH_ROWS
    return len(columns[0].cells) >= enough and columns[0].counts_up
