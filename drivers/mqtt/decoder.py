"""Turns a message into the values of a sample's slots. A payload that cannot be used spoils only its own."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Literal, NamedTuple

from bms.hardware import BadReply, Sample
from drivers.mqtt.channels import Channel, decode, extract, for_cells
from drivers.readings import MAX_CELL_V, cell_volts, celsius, check_cell_count

Kind = Literal["voltages", "current", "temperatures"]
Slot = tuple[Kind, int]
Values = dict[Slot, float]  # NaN where the bridge says that it has no reading

CURRENT: Slot = ("current", 0)


class Route(NamedTuple):
    """The `size` values of a channel go to this place in a sample."""

    channel: Channel
    kind: Kind
    start: int
    size: int = 1

    def values(self, document: object) -> Values:
        values = extract(document, self.channel)
        if len(values) == 1 and math.isnan(values[0]):
            values *= self.size
        if self.size > 1 and len(values) > 1:
            check_cell_count(len(values), self.size)
        if len(values) != self.size:
            raise BadReply(f"it holds {len(values)} values, not {self.size}. Check the topic and the path.")
        if self.kind == "voltages" and min(values) >= MAX_CELL_V:
            raise BadReply(f"{values[0]:g} V is too high for a cell. For millivolts, set scale = 0.001.")
        return {(self.kind, index): value for index, value in enumerate(values, self.start)}


class Decoder:
    def __init__(
        self,
        cells: int,
        voltages: Sequence[Channel],
        current: Channel | None,
        temperatures: Sequence[Channel],
    ) -> None:
        each = for_cells(voltages, cells)
        routes = [Route(channel, "voltages", index, cells // len(each)) for index, channel in enumerate(each)]
        routes += [Route(current, "current", 0)] if current else []
        routes += [Route(channel, "temperatures", index) for index, channel in enumerate(temperatures)]
        self.slots = sum(route.size for route in routes)
        self._cells, self._sensors = cells if each else 0, len(temperatures)
        self._routes: dict[str, list[Route]] = defaultdict(list)
        for route in routes:
            self._routes[route.channel.topic].append(route)

    @property
    def topics(self) -> list[str]:
        return list(self._routes)

    def values(self, topic: str, payload: bytes) -> tuple[Values, str | None]:
        """What the message says, and why any of it was refused."""
        values: Values = {}
        refusal = None
        try:
            document = decode(payload)
        except BadReply as error:
            return values, f"{topic}: {error}"
        for route in self._routes.get(topic, ()):
            try:
                values |= route.values(document)
            except BadReply as error:
                refusal = f"{route.channel}: {error}"
        return values, refusal

    def sample(self, time: float, values: Values) -> Sample | None:
        """None if there is no reading among them."""
        voltages = cell_volts(values.get(("voltages", index), math.nan) for index in range(self._cells))
        temperatures = celsius(
            values.get(("temperatures", index), math.nan) for index in range(self._sensors)
        )
        current = values.get(CURRENT, math.nan)
        if all(map(math.isnan, (*voltages, current, *temperatures))):
            return None
        return Sample(time, voltages, None if math.isnan(current) else current, temperatures)
