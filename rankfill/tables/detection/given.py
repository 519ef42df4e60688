"""The parts that columns are given: by the options, or by the parent of an append."""

from typing import NamedTuple

from rankfill.tables.detection.columns import Column, find_column, ignored_columns
from rankfill.tables.detection.names import Role
from rankfill.tables.detection.parts import Values
from rankfill.tables.rules import Rules

_PARTS: tuple[Role, ...] = ("row", "col", "value", "time", "event")


class Given(NamedTuple):
    parts: dict[Role, Column]
    ignored: set[Column]
    values: Values
    # Whether only a long table could meet all this.
    means_long: bool


def given_parts(columns: list[Column], rules: Rules) -> Given:
    asked, kind = rules.asked, rules.options.kind
    parts = {
        part: find_column(columns, wanted, f"{part}_column", rules)
        for part in _PARTS
        if (wanted := getattr(asked, f"{part}_column")) is not None
    }
    ignored = ignored_columns(columns, rules)
    if len({*parts.values()} - ignored) < len(parts):
        detail = "The options give one column two parts. Name a different column in each."
        raise rules.invalid(detail, "invalid_option")
    of_long = [f"{part}_column" for part in parts if part != "row"]
    of_long += ["event_weight"] if asked.event_weight else []
    if asked.layout == "wide" and of_long:
        detail = f"`{of_long[0]}` is for the long layout. Leave it out, or `layout`."
        raise rules.invalid(detail, "invalid_option")
    if kind == "values" and (asked.event_column is not None or asked.event_weight):
        detail = "`event_column` and `event_weight` are for interactions, and `kind` is values."
        raise rules.invalid(f"{detail} Leave them out.", "invalid_option")
    given = Given(parts, ignored, "needed" if kind == "values" else "if any", bool(of_long))
    return _with_inherited(given, columns, rules)


def _with_inherited(given: Given, columns: list[Column], rules: Rules) -> Given:
    if (parent := rules.parent) is None:
        return given
    if parent.header:
        labels = {column.name: column for column in columns if column.name}
        earlier = {part: getattr(parent, f"{part}_column") for part in _PARTS}
    else:
        # Positions hold only where the parent was told them, and for a file of its form.
        alike = rules.has_parents_format and columns[0].name is None
        labels = {str(column.position): column for column in columns if alike}
        earlier = {part: parent.options.get(f"{part}_column") for part in _PARTS}
    ignored = given.ignored
    if "ignore_column" not in rules.asked.model_fields_set:
        told = parent.options.get("ignore_column", [])
        # Under a header, a column that was ignored by its position is known by its name.
        names = [*told, *parent.ignored_columns] if told and parent.header else told
        ignored = {labels[name] for name in names if name in labels}
    inherited = {
        part: labels[name]
        for part, name in earlier.items()
        if name in labels and labels[name] not in (*given.parts.values(), *given.ignored)
    }
    if rules.asked.layout == "wide":
        inherited = {part: column for part, column in inherited.items() if part == "row"}
    parts = inherited | given.parts
    same_ids = {"row", "col"} <= inherited.keys()
    no_values = same_ids and parent.value_column is None and "value" not in parts
    values = "none" if no_values and given.values != "needed" else given.values
    return Given(parts, ignored - {*parts.values()}, values, given.means_long or same_ids)
