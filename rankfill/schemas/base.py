"""What the schemas share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, GetCoreSchemaHandler
from pydantic_core import CoreSchema, PydanticKnownError, core_schema


class Schema(BaseModel):
    """Unpickled from an earlier release, it has the defaults of the fields added since."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        fields = type(self).model_fields.items()
        defaults = {
            name: field.get_default(call_default_factory=True)
            for name, field in fields
            if not field.is_required()
        }
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})


@dataclass(frozen=True)
class OneOf:
    """Marks text as a `Literal` whose choices are looked up when it is used."""

    choices: Callable[[], Iterable[str]]

    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._check, handler(kind))

    def __get_pydantic_json_schema__(self, *_: object) -> dict[str, Any]:
        return {"type": "string", "enum": list(self.choices())}

    def _check(self, value: object) -> object:
        *others, last = choices = list(self.choices())
        if value not in choices:
            expected = f"{', '.join(map(repr, others))} or {last!r}"
            raise PydanticKnownError("literal_error", {"expected": expected})
        return value
