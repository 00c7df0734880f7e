"""Turns messages into samples. A payload that cannot be used spoils only its own channel."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from bms.hardware import BadReply, Sample
from drivers.mqtt.channels import Channel, decode, extract, for_cells
from drivers.readings import MAX_CELL_V, cell_volts, celsius, check_cell_count


class Route(NamedTuple):
    """The `size` values of a channel go to this place in a sample."""

    channel: Channel
    kind: Literal["voltages", "current", "temperatures"]
    start: int
    size: int = 1

    def values(self, document: object) -> list[float]:
        values = extract(document, self.channel)
        if self.size > 1 and len(values) > 1:
            check_cell_count(len(values), self.size)
        if len(values) != self.size:
            raise BadReply(f"it holds {len(values)} values, not {self.size}. Check the topic and the path.")
        if self.kind == "voltages" and min(values) >= MAX_CELL_V:
            raise BadReply(f"{values[0]:g} V is too high for a cell. For millivolts, set scale = 0.001.")
        return values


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
        self._sizes = {"voltages": cells if each else 0, "current": 1, "temperatures": len(temperatures)}
        self._routes: dict[str, list[Route]] = defaultdict(list)
        for route in routes:
            self._routes[route.channel.topic].append(route)

    @property
    def topics(self) -> list[str]:
        return list(self._routes)

    def sample(
        self, time: float, messages: Iterable[tuple[str, bytes]]
    ) -> tuple[Sample | None, dict[str, str]]:
        """What these topics and payloads say, if anything; and by topic, why some of it was refused."""
        values = {kind: [math.nan] * size for kind, size in self._sizes.items()}
        refusals = {}
        for topic, payload in messages:
            try:
                document = decode(payload)
            except BadReply as error:
                refusals[topic] = f"{topic}: {error}"
                continue
            for route in self._routes.get(topic, ()):
                try:
                    values[route.kind][route.start : route.start + route.size] = route.values(document)
                except BadReply as error:
                    refusals[topic] = f"{route.channel}: {error}"
        voltages, temperatures = cell_volts(values["voltages"]), celsius(values["temperatures"])
        (current,) = values["current"]
        if all(map(math.isnan, (*voltages, current, *temperatures))):
            return None, refusals
        return Sample(time, voltages, None if math.isnan(current) else current, temperatures), refusals
