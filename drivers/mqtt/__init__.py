"""Readings from topics that ESPHome or another bridge publishes. It publishes nothing itself.

A retained value is never a reading, since nothing tells its age. At most one message a topic is held.
"""

import asyncio
import logging
from contextlib import AsyncExitStack, suppress
from typing import Annotated, Self

import aiomqtt
from pydantic import BeforeValidator, Field, model_validator

from bms.connections.broker import BrokerSettings, connect
from bms.errors import ConfigError
from bms.hardware import BadReply, Context, Disconnected, FrontEnd, HardwareError, NoAnswer, Sample
from drivers.mqtt.channels import Channel
from drivers.mqtt.decoder import Decoder
from drivers.pushed import Period, PushedSettings

log = logging.getLogger(__name__)

Channels = Annotated[
    tuple[Channel, ...], BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])
]


class MqttSourceSettings(BrokerSettings, PushedSettings):
    cell_voltages: Channels = Field(
        (),
        description="A topic in which {cell} counts the cells, a table of topic, path and scale, or a list",
        examples=["bridge/sensor/cell_voltage_{cell}/state"],
    )
    current: Channel | None = Field(
        None, description="The current's topic, or such a table", examples=["bridge/sensor/current/state"]
    )
    temperatures: Channels = Field((), description="The temperatures' topics, or such tables")
    period_s: Period = 5.0

    @model_validator(mode="after")
    def _check_channels(self) -> Self:
        others = [*self.temperatures, *filter(None, [self.current])]
        if not self.cell_voltages and not others:
            raise ValueError("name the topics to read, in cell_voltages, current or temperatures")
        if any(channel.is_pattern for channel in others):
            raise ValueError("only cell_voltages takes {cell} or {index}: list the other topics in full")
        return self


class _Newest(asyncio.Queue[aiomqtt.Message]):
    """Keeps only the newest message of each topic."""

    def _init(self, maxsize: int) -> None:
        self._queue: dict[str, aiomqtt.Message] = {}

    def _put(self, item: aiomqtt.Message) -> None:
        self._queue[item.topic.value] = item

    def _get(self) -> aiomqtt.Message:
        return self._queue.pop(next(iter(self._queue)))


class Mqtt(FrontEnd):
    """Topics that ESPHome or another bridge already publishes."""

    Settings = MqttSourceSettings

    def __init__(self, settings: MqttSourceSettings, context: Context) -> None:
        super().__init__(settings, context)
        settings.check_secrets(context.directory)
        self.period_s = settings.period_s
        self._decoder = Decoder(
            context.cells, settings.cell_voltages, settings.current, settings.temperatures
        )
        self._connection = AsyncExitStack()
        self._reported: set[str] = set()

    async def open(self) -> None:
        try:
            client = await self._connection.enter_async_context(
                connect(self.settings, self.context.directory, queue_type=_Newest)
            )
            grants = await client.subscribe([(topic, 0) for topic in self._decoder.topics])
        except aiomqtt.MqttError as error:
            raise self._lost("cannot connect to", error) from None
        except ConfigError as error:
            raise Disconnected(str(error)) from None
        for topic, grant in zip(self._decoder.topics, grants, strict=False):
            if getattr(grant, "is_failure", False):
                raise Disconnected(f"{self.settings.address} refuses {topic}. Check this user's access list.")
        self._messages = client.messages
        self._last_read = asyncio.get_running_loop().time()

    async def close(self) -> None:
        with suppress(aiomqtt.MqttError):
            await self._connection.aclose()

    async def read(self) -> Sample:
        loop = asyncio.get_running_loop()
        refusal, heard, retained = None, False, False
        try:
            async with asyncio.timeout(self.settings.silence_s):
                if loop.time() - self._last_read > self.period_s:  # what has waited is no longer news
                    await self._waiting()
                while True:
                    messages = [await anext(self._messages), *await self._waiting()]
                    live = [(each.topic.value, each.payload) for each in messages if not each.retain]
                    heard, retained = heard or bool(live), retained or len(live) < len(messages)
                    sample, refusals = self._decoder.sample(self.context.clock.now(), live)
                    for topic, refusal in refusals.items():
                        if topic not in self._reported:
                            self._reported.add(topic)
                            log.warning("Ignoring %s", refusal)
                    if sample:
                        self._last_read = loop.time()
                        return sample
        except TimeoutError:
            raise self._silence(refusal, heard, retained) from None
        except aiomqtt.MqttError as error:
            raise self._lost("lost", error) from None

    async def _waiting(self) -> list[aiomqtt.Message]:
        return [await anext(self._messages) for _ in range(len(self._messages))]

    def _lost(self, what: str, error: aiomqtt.MqttError) -> Disconnected:
        return Disconnected(
            f"{what} {self.settings.address} ({error}). Check the broker, its address and the login."
        )

    def _silence(self, refusal: str | None, heard: bool, retained: bool) -> HardwareError:
        first, *others = self._decoder.topics
        topics = f"{first} and {len(others)} more topics" if others else first
        tried = f"listened to {topics} on {self.settings.address} for {self.settings.silence_s:g} s"
        if refusal:
            return BadReply(f"{tried}, but could not use {refusal}")
        if heard:
            return NoAnswer(f"{tried}, but the bridge sent no valid reading. Check its link to the pack.")
        came = "only retained values came, which may be of any age" if retained else "nothing came"
        return NoAnswer(
            f"{tried}, and {came}. "
            "Check the topics, that the bridge is online, and that period_s is its interval."
        )
