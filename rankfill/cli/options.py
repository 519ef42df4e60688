"""Flags derived from the schemas, so that an option is defined once for every front end."""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from types import NoneType
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import typer
from pydantic import BaseModel, TypeAdapter, ValidationError
from pydantic.fields import FieldInfo

from rankfill.errors import InvalidInput
from rankfill.schemas.base import OneOf

Command = TypeVar("Command", bound=Callable[..., None])

_PLACEHOLDERS: dict[Any, str] = {
    int: "INTEGER",
    float: "NUMBER",
    str: "TEXT",
    tuple: "LOW,HIGH",
    list: "A,B,C",
}
_REPEATED: dict[Any, str] = {list: "TEXT", dict: "KEY=VALUE"}


def with_flags(*schemas: type[BaseModel], **defaults: str) -> Callable[[Command], Command]:
    """Give a command a flag for each optional field that is not already its own parameter.

    They arrive, as typed, in its `**flags`. `defaults` are those that its help should name
    in place of the schemas' own.
    """

    def decorate(command: Command) -> Command:
        signature = inspect.signature(command)
        *own, _flags = signature.parameters.values()
        fields = {name: field for schema in schemas for name, field in _optional(schema)}
        derived = [
            _flag(name, field, defaults.get(name, field.default))
            for name, field in fields.items()
            if name not in signature.parameters
        ]
        vars(command)["__signature__"] = signature.replace(parameters=[*own, *derived])
        return command

    return decorate


def values_for(schema: type[BaseModel], flags: Mapping[str, Any]) -> dict[str, Any]:
    """The schema's fields that were given, each converted and checked."""
    return {
        name: _value(name, field, flags[name])
        for name, field in _optional(schema)
        if flags.get(name) not in (None, [], ())
    }


def _optional(schema: type[BaseModel]) -> Iterator[tuple[str, FieldInfo]]:
    return ((name, field) for name, field in schema.model_fields.items() if not field.is_required())


def flag_for(name: str) -> str:
    return "--" + name.replace("_", "-")


def _flag(name: str, field: FieldInfo, default: object) -> inspect.Parameter:
    kind: Any = str | None
    notes = [field.description or ""]
    placeholder: str | None = _placeholder(field)
    if get_origin(field.annotation) in _REPEATED:
        kind, placeholder = list[str] | None, _REPEATED[get_origin(field.annotation)]
        notes.append("May be repeated.")
    elif bool in get_args(field.annotation):
        kind, placeholder = bool | None, None
    elif default is not None:
        notes.append(f"Default: {default}.")
    option = typer.Option(
        flag_for(name) + ("" if placeholder else "/" + flag_for(f"no_{name}")),
        help=" ".join(notes),
        metavar=placeholder,
        envvar=f"RANKFILL_{name.upper()}",
        show_envvar=False,
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option]
    )


def _placeholder(field: FieldInfo) -> str:
    for rule in field.metadata:
        if isinstance(rule, OneOf):
            return "|".join(rule.choices())
    null_is_a_choice = NoneType in get_args(field.annotation) and field.default is not None
    return "|".join([*_forms(field.annotation), *(["none"] if null_is_a_choice else [])])


def _forms(annotation: Any) -> Iterator[str]:
    """What may be typed for a field, such as `INTEGER`, `auto` and `gap`."""
    origin = get_origin(annotation) or annotation
    if origin is Literal:
        yield from get_args(annotation)
    elif origin is Annotated:
        yield from _forms(get_args(annotation)[0])
    elif origin in _PLACEHOLDERS:
        yield _PLACEHOLDERS[origin]
    else:
        for member in get_args(annotation):
            yield from _forms(member)


def _value(name: str, field: FieldInfo, typed: Any) -> Any:
    """The first reading that the field accepts: `none` is a word to --center, null to --bounds."""
    adapter: TypeAdapter[Any] = TypeAdapter(field.rebuild_annotation())
    reasons = []
    is_mapping = get_origin(field.annotation) is dict
    for reading in [_mapping(name, typed)] if is_mapping else _readings(typed):
        try:
            return adapter.validate_python(reading)
        except ValidationError as error:
            # A wrong type says nothing that the list of forms does not; a wrong size does.
            reasons += [
                cause["msg"]
                for cause in error.errors()
                if not cause["type"].endswith(("_type", "literal_error", "missing"))
            ]
    remedy = reasons[0] if reasons else f"It takes {_placeholder(field)}"
    raise InvalidInput(f"{flag_for(name)} cannot be {typed!r}. {remedy}.", code="invalid_parameter")


def _mapping(name: str, pairs: list[str]) -> dict[str, str]:
    for pair in pairs:
        if "=" not in pair:
            raise InvalidInput(
                f"{flag_for(name)} cannot be {pair!r}. It takes KEY=VALUE.",
                code="invalid_parameter",
            )
    return dict(pair.split("=", 1) for pair in pairs)


def _readings(typed: Any) -> Iterator[Any]:
    yield typed
    if not isinstance(typed, str):
        return
    if typed.lower() in ("none", "null"):
        yield None
    with suppress(ValueError):
        numbers = [_number(word) for word in typed.strip("[]()").replace(",", " ").split()]
        if len(numbers) == 1:
            yield numbers[0]
        yield numbers


def _number(word: str) -> float:
    try:
        return int(word)
    except ValueError:
        return float(word)
