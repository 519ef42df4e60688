"""Conditions such as `genres:Comedy` and `year>=1990`. They are parsed, never evaluated."""

import operator
import re
from collections.abc import Mapping

import numpy as np

from rankfill.arrays import Mask
from rankfill.errors import InvalidInput
from rankfill.features.column import Column, is_date, key, number_of

_ORDERS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_NEGATIONS = ("!:", "!=")
_COMPARISON = re.compile(r"\s*(!:|!=|>=|<=|[:=<>])\s*(.*?)\s*", re.DOTALL)
_LONGEST_CONDITION, _MOST_LISTED = 1000, 50


def satisfying(condition: str, columns: Mapping[str, Column]) -> Mask:
    """(ids,). A gap satisfies only a negation."""
    column, sign, wanted = _parsed(condition, columns)
    if sign in _ORDERS:
        if column.type != "number":
            raise refusal(f"{column.name!r} holds no numbers, so {sign} cannot compare it", columns)
        matches = _ORDERS[sign](column.numbers, _number(wanted, column, columns))
    else:
        matches = np.zeros(len(column.texts), bool)
        for choice in (
            {wanted, *wanted.split("|")} if column.type != "number" else wanted.split("|")
        ):
            matches |= _having(column, choice.strip(), columns)
        if not matches.any() and _holds_a_condition(wanted, columns):
            fault = f"{condition!r} holds several conditions. Give each as a `where` of its own"
            raise refusal(fault, columns)
    found: Mask = column.by_id(matches, False)
    return ~found if sign in _NEGATIONS else found


def refusal(fault: str, columns: Mapping[str, Column]) -> InvalidInput:
    listed = [f"{name} ({column.type})" for name, column in columns.items()]
    more = f", and {len(listed) - _MOST_LISTED} more" if len(listed) > _MOST_LISTED else ""
    return InvalidInput(
        f"{fault}. The columns are {', '.join(listed[:_MOST_LISTED])}{more}.",
        code="invalid_feature",
    )


def _parsed(condition: str, columns: Mapping[str, Column]) -> tuple[Column, str, str]:
    if len(condition) > _LONGEST_CONDITION:
        raise refusal(f"A condition has over {_LONGEST_CONDITION} characters", columns)
    text = condition.strip()
    # A column's name may itself hold a sign, so the longest name that fits is taken.
    for name in sorted(filter(text.startswith, columns), key=len, reverse=True):
        found = _COMPARISON.fullmatch(text, len(name))
        if found and found[2] and (found[2][0] not in ":=<>" or found[2] in columns[name].texts):
            return columns[name], found[1], found[2]
    name = re.split(r"[!:=<>]", text)[0].strip()
    if name != text and name not in columns:
        raise refusal(f"There is no feature {name!r}", columns)
    forms = "name:value, name!:value, or name>=number with <, <=, > or >="
    raise refusal(f"The condition {condition!r} is not of the form {forms}", columns)


def _holds_a_condition(wanted: str, columns: Mapping[str, Column]) -> bool:
    """As `Comedy,year>1990` does. Taken for a label, it would match nothing without a word."""
    return any(
        re.search(rf"[\s,;&|]{re.escape(name)}\s*!?[:=<>]", wanted)
        for name in columns
        if name in wanted
    )


def _having(column: Column, wanted: str, columns: Mapping[str, Column]) -> Mask:
    """(texts,): equal to a number or a label, or holding a tag or some words."""
    if column.type == "number":
        return np.equal(column.numbers, _number(wanted, column, columns))
    if column.type != "text":
        label = key(wanted)
        return np.array([label in tokens for tokens in column.tokens], bool)
    if not (phrase := wanted.casefold()):
        return np.zeros(len(column.texts), bool)
    # Scripts that have no spaces have no word's edge to respect.
    words = re.compile(rf"(?<![0-9a-zà-ž]){re.escape(phrase)}(?![0-9a-zà-ž])")
    folded = map(str.casefold, column.texts)
    return np.array([phrase in text and bool(words.search(text)) for text in folded], bool)


def _number(text: str, column: Column, columns: Mapping[str, Column]) -> float:
    if np.isnan(number := number_of(text.strip())):
        raise refusal(f"{column.name!r} holds numbers, and {text!r} is not one", columns)
    if column.holds_dates != is_date(text):
        kind = "dates: give one as 2026-01-31" if column.holds_dates else "numbers, not dates"
        raise refusal(f"{column.name!r} holds {kind}", columns)
    return number
