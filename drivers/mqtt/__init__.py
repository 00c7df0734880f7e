"""Readings from topics that ESPHome or another bridge publishes. It publishes only a keep-alive, if asked to.

A retained value is never a reading, since nothing tells its age. At most one message a topic is held.
"""

import asyncio
import logging
import math
from contextlib import AsyncExitStack, suppress

import aiomqtt

from bms.connections.broker import connect
from bms.errors import ConfigError
from bms.hardware import BadReply, Context, Disconnected, FrontEnd, HardwareError, NoAnswer, Sample
from drivers.mqtt.bursts import Bursts
from drivers.mqtt.decoder import Decoder
from drivers.mqtt.settings import MqttSourceSettings

LONGEST_KEEPALIVE_S = 30.0  # Venus OS falls silent 60 s after the last

log = logging.getLogger(__name__)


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
        self.own_paces = settings.changes_only is False
        self._decoder = Decoder(
            context.cells, settings.cell_voltages, settings.current, settings.temperatures
        )
        self._connection = AsyncExitStack()
        self._reported: set[str] = set()
        self._arrival: asyncio.Future[aiomqtt.Message] | None = None

    async def open(self) -> None:
        try:
            self._client = await self._connection.enter_async_context(
                connect(self.settings, self.context.directory, queue_type=_Newest)
            )
            grants = await self._client.subscribe([(topic, 0) for topic in self._decoder.topics])
        except aiomqtt.MqttError as error:
            raise self._lost("cannot connect to", error) from None
        except ConfigError as error:
            raise Disconnected(str(error)) from None
        for topic, grant in zip(self._decoder.topics, grants, strict=False):
            if getattr(grant, "is_failure", False):
                raise Disconnected(f"{self.settings.address} refuses {topic}. Check this user's access list.")
        self._messages = self._client.messages
        self._bursts = Bursts(self._decoder, self.settings)
        self._last_read = asyncio.get_running_loop().time()
        self._keepalive_due = 0.0 if self.settings.keepalive else math.inf

    async def close(self) -> None:
        self._drop_arrival()
        with suppress(aiomqtt.MqttError):
            await self._connection.aclose()

    async def read(self) -> Sample:
        loop = asyncio.get_running_loop()
        refusal, heard, retained = None, False, False
        try:
            async with asyncio.timeout(self.settings.silence_s):
                if loop.time() - self._last_read > self.period_s:  # what has waited is no longer news
                    await self._start_afresh()
                while not self._bursts.samples:
                    if (message := await self._next_message()) is None:
                        continue
                    heard, retained = heard or not message.retain, retained or message.retain
                    if not message.retain:
                        refusal = self._take(message) or refusal
        except TimeoutError:
            raise self._silence(refusal, heard, retained) from None
        except aiomqtt.MqttError as error:
            raise self._lost("lost", error) from None
        self._last_read = loop.time()
        return self._bursts.samples.popleft()

    async def _start_afresh(self) -> None:
        self._bursts = Bursts(self._decoder, self.settings)
        self._drop_arrival()
        for _ in range(len(self._messages)):
            await anext(self._messages)

    async def _next_message(self) -> aiomqtt.Message | None:
        """None after a pause, which ends a burst, or when a keep-alive is due."""
        now = asyncio.get_running_loop().time()
        if now >= self._keepalive_due:  # an empty one makes Venus OS send every topic again, even at rest
            self._keepalive_due = now + min(self.period_s, LONGEST_KEEPALIVE_S)
            await self._client.publish(self.settings.keepalive)
        wait_s = (
            self.settings.pause_s if self._bursts.is_open else min(self._keepalive_due - now, self.period_s)
        )
        # It outlives the wait, since cancelling it could lose a message that comes at the last moment.
        self._arrival = self._arrival or asyncio.ensure_future(anext(self._messages))
        if (await asyncio.wait([self._arrival], timeout=wait_s))[0]:
            arrival, self._arrival = self._arrival, None
            return arrival.result()
        self._bursts.end()
        return None

    def _drop_arrival(self) -> None:
        arrival, self._arrival = self._arrival, None
        if arrival and not arrival.cancel() and not arrival.cancelled():
            arrival.exception()  # or asyncio would log it

    def _take(self, message: aiomqtt.Message) -> str | None:
        """Returns why it was refused, if it was."""
        topic = message.topic.value
        values, refusal = self._decoder.values(topic, message.payload)
        self._bursts.add(self.context.clock.now(), values)
        if refusal and topic not in self._reported:
            self._reported.add(topic)
            log.warning("Ignoring %s", refusal)
        return refusal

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
