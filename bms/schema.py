"""Validation of what users write: unknown keys are errors, and each message names the place."""

import difflib
from collections.abc import Iterable
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from bms.errors import BmsError, ConfigError

MAX_PROBLEMS_SHOWN = 5

SchemaT = TypeVar("SchemaT", bound=BaseModel)


class Schema(BaseModel):
    """The base of every config table, driver's settings, profile and model file."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") == "forbid":
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in known:
                    raise ValueError(f"unknown key {key!r}. {suggest(str(key), known)}")
        return data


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
            cause = "missing; add this key" if problem["type"] == "missing" else problem["msg"]
            lines.append(
                ": ".join(filter(None, (where, place.lstrip("."), cause.removeprefix("Value error, "))))
            )
        raise error("\n".join(lines)) from None
