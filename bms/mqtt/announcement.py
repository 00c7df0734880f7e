"""What one pack owes Home Assistant: its discovery, which drops what is gone, and states after it."""

import asyncio
import time

import aiomqtt

from bms.config.keys import MqttSettings
from bms.config.resolved import BatteryConfig
from bms.mqtt.home_assistant import announced, cell_entities, discovery_message, discovery_topic

REPEATS_S = (1.0, 4.0, 15.0)  # it subscribes only once it has read the discovery, which a Pi does slowly


class Announcement:
    """`earlier_cells` is how many the pack last had: the broker may have forgotten, or may not tell us."""

    def __init__(self, pack: BatteryConfig, settings: MqttSettings, earlier_cells: int) -> None:
        self.topic = discovery_topic(settings.discovery_prefix, pack.name)
        self._pack, self._interval_s = pack, settings.interval_s
        self._earlier = cell_entities(earlier_cells)
        self._repeats: list[float] = []

    async def recall(self, client: aiomqtt.Client) -> None:
        """Read what was last announced. The client must have no other subscription yet."""
        await client.subscribe(self.topic)
        await client.unsubscribe(self.topic)  # what is retained comes before the answer to this
        if len(client.messages):
            message = await anext(client.messages)
            self._earlier |= await asyncio.to_thread(announced, message.payload)

    async def message(self) -> str:
        return await asyncio.to_thread(discovery_message, self._pack, self._interval_s, self._earlier)

    def sent(self) -> None:
        self._repeats = [time.monotonic() + after_s for after_s in REPEATS_S]

    def take_repeat(self) -> bool:
        """Whether a state is due ahead of the interval; true once for each."""
        before, self._repeats = self._repeats, [due for due in self._repeats if due > time.monotonic()]
        return before != self._repeats
