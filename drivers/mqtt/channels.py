"""Where a reading is among the topics, and how a payload becomes its numbers, or else a `BadReply`."""

import json
import math
import re
from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import AfterValidator, Field, field_validator, model_validator

from bms.errors import ConfigError
from bms.hardware import BadReply
from bms.schema import Schema

MAX_PAYLOAD_BYTES = 262_144  # a bridge's whole state is a few kilobytes
NO_READING = ("", "unavailable", "unknown", "none", "null")  # what bridges send for one, besides "nan"
PLACEHOLDER = re.compile(r"\{(cell|index)(?::0([1-9]))?\}")


def _check_topic(topic: str) -> str:
    if "+" in topic or "#" in topic or not topic.isprintable():
        raise ValueError("name one topic, with no wildcard; in cell_voltages, {cell} stands for each number")
    return topic


Topic = Annotated[str, Field(min_length=1, max_length=1024), AfterValidator(_check_topic)]


class Channel(Schema):
    """A topic, or a table that also says where the number is and how to scale it."""

    topic: Topic
    path: str = Field("", max_length=1024)
    scale: float = 1.0

    @model_validator(mode="before")
    @classmethod
    def _from_topic(cls, data: Any) -> Any:
        return {"topic": data} if isinstance(data, str) else data

    @field_validator("topic", "path")
    @classmethod
    def _check_placeholders(cls, text: str) -> str:
        if "{" in PLACEHOLDER.sub("", text):
            raise ValueError("the placeholders are {cell} from 1, {index} from 0, and padded as {cell:02}")
        return text

    @field_validator("scale")
    @classmethod
    def _check_scale(cls, scale: float) -> float:
        if not scale:
            raise ValueError("give the factor that turns the payload into volts, amperes or degrees Celsius")
        return scale

    @property
    def is_pattern(self) -> bool:
        return bool(PLACEHOLDER.search(f"{self.topic} {self.path}"))

    def for_cell(self, index: int) -> "Channel":
        def fill(text: str) -> str:
            return PLACEHOLDER.sub(lambda it: str(index + (it[1] == "cell")).zfill(int(it[2] or 0)), text)

        return self.model_copy(update={"topic": fill(self.topic), "path": fill(self.path)})

    def __str__(self) -> str:
        return f"{self.path} in {self.topic}" if self.path else self.topic


def for_cells(channels: Sequence[Channel], cells: int) -> list[Channel]:
    """One channel for each cell, or else one whose value is the array of them all, or none."""
    if len(channels) == 1 and channels[0].is_pattern:
        return [channels[0].for_cell(index) for index in range(cells)]
    if len(channels) not in (0, 1, cells):
        raise ConfigError(
            f"cell_voltages: {len(channels)} topics for {cells} cells. Give one each, or one with {{cell}}."
        )
    return [channel.for_cell(index) for index, channel in enumerate(channels)]


def decode(payload: bytes) -> object:
    """The payload's JSON, or else its text."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise BadReply(f"the payload is over {MAX_PAYLOAD_BYTES} bytes. Check the topic.")
    text = payload.decode("utf-8-sig", "replace")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def extract(document: object, channel: Channel) -> list[float]:
    """The scaled number at the channel's path, or the numbers of the array there. NaN is no reading."""
    value = document
    for key in re.findall(r"[^.\[\]]+", channel.path.removeprefix("$.")):
        if _is_no_reading(value):
            break
        if isinstance(value, dict) and key in value:
            value = value[key]
        elif isinstance(value, list) and key.isdecimal() and int(key) < len(value):
            value = value[int(key)]
        else:
            raise BadReply(f"the payload has no {key!r}. Check the path.")
    return [_number(item, channel.scale) for item in (value if isinstance(value, list) else [value])]


def _is_no_reading(value: object) -> bool:
    return value is None or (isinstance(value, str) and value.strip().lower() in NO_READING)


def _number(value: object, scale: float) -> float:
    if _is_no_reading(value):
        return math.nan
    if isinstance(value, dict):
        raise BadReply(
            f"it is a JSON object. Add a path to one of its keys, such as {list(value)[:8]!a:.200}."
        )
    if isinstance(value, int | float | str) and not isinstance(value, bool):
        try:
            number = float(value) * scale
            return number if math.isfinite(number) else math.nan
        except (ValueError, OverflowError):
            pass
    shown = ascii(value[:40]) if isinstance(value, str) else "the value"
    raise BadReply(f"{shown} is not a number. Check the topic and the path.")
