"""Validation of what users write: unknown keys are errors, and each message names the place."""

import difflib
from collections.abc import Iterable
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator, model_validator

from bms.errors import BmsError, ConfigError

MAX_PROBLEMS_SHOWN = 5
# In place of pydantic's words, where those speak of Python and not of the file.
_LIST = "must be a list: values in [ ], or in TOML a table with double brackets, [[ ]]"
_TABLE = "must be one table of keys: in TOML, with single brackets"
_CAUSES = {
    "missing": "missing; add this key",
    "list_type": _LIST,
    "tuple_type": _LIST,
    "model_type": _TABLE,
    "dict_type": _TABLE,
}

SchemaT = TypeVar("SchemaT", bound=BaseModel)


class Schema(BaseModel):
    """The base of every config table, driver's settings, profile and model file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise ValueError(f"unknown key {key!r}. {suggest(str(key), known)}")
        return data

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_true_as_number(cls, value: Any, info: ValidationInfo) -> Any:
        """pydantic would read it as 1, and `low_soc = true` does not mean 100 %."""
        if _holds_bool(value):
            kinds = _kinds(cls.model_fields[str(info.field_name)].annotation)
            if kinds & {int, float} and bool not in kinds:
                raise ValueError("write a number, not true or false")
        return value


def _holds_bool(value: object) -> bool:
    return any(map(_holds_bool, value)) if isinstance(value, list) else isinstance(value, bool)


def _kinds(annotation: object) -> set[type]:
    """The types that an annotation mentions, and those of a `Literal`'s values."""
    if parts := get_args(annotation):
        return set().union(*map(_kinds, parts))
    return {annotation if isinstance(annotation, type) else type(annotation)}


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or lists them all."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(word, choices, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Use one of: {', '.join(choices)}."


def parse(schema: type[SchemaT], data: object, where: str, error: type[BmsError] = ConfigError) -> SchemaT:
    """Validate `data`. The message starts with `where` and never repeats a value, which may be a secret."""
    try:
        return schema.model_validate(data)
    except ValidationError as invalid:
        lines = []
        for problem in invalid.errors()[:MAX_PROBLEMS_SHOWN]:
            place = "".join(
                f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]
            )
            cause = _CAUSES.get(problem["type"], problem["msg"])
            lines.append(
                ": ".join(filter(None, (where, place.lstrip("."), cause.removeprefix("Value error, "))))
            )
        raise error("\n".join(lines)) from None
