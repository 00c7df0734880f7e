"""Publishes one pack over a connection of its own, since a connection carries only one last will.

It holds just the latest state, so a broker that is slow, mute or gone costs neither time nor memory.
"""

import asyncio
import contextlib
import logging
import math
import time
from pathlib import Path

import aiomqtt

from bms.broker import TIMEOUT_S, connect
from bms.errors import BmsError
from bms.service.config import PackConfig
from bms.service.discovery import discovery_message, discovery_topic
from bms.service.retry import Retry
from bms.service.settings import MqttSettings
from bms.service.state import PackState
from bms.service.topics import OFFLINE, ONLINE, messages, topic

log = logging.getLogger(__name__)

GOODBYE_S = 4.0  # then the socket is dropped, and the will says `offline` for us
MAX_INCOMING = 16  # only Home Assistant's restarts are of interest, and one is as good as many


class Publisher:
    """`dialling` is shared, so that a mute broker cannot tie up a thread for each pack."""

    def __init__(
        self, pack: PackConfig, settings: MqttSettings, directory: Path, dialling: asyncio.Semaphore
    ):
        self._pack, self._settings, self._directory, self._dialling = pack, settings, directory, dialling
        self._status_topic = topic(pack.name, "status")
        self.retry = Retry(log, f"{pack.name}: the broker at {settings.address}")
        self.connected = False
        self.idle = asyncio.Event()  # all that was offered is sent, or cannot be
        self._work = asyncio.Event()
        self._echoed = asyncio.Event()
        self._state: PackState | None = None
        self._state_due = self._discovery_due = self._closing = False
        self._task = asyncio.create_task(self._run())

    def offer(self, state: PackState) -> None:
        self._state, self._state_due = state, True
        if self.connected:
            self.idle.clear()
            self._work.set()

    async def close(self) -> None:
        """Send what is left and then `offline`, which a clean exit would otherwise not say."""
        self._closing = True
        self._work.set()
        if self.connected:
            await asyncio.wait([self._task], timeout=GOODBYE_S)
        self._task.cancel()
        await asyncio.wait([self._task])

    async def _run(self) -> None:
        while not self._closing:
            try:
                await self._session()
                return
            except TimeoutError:
                failure: Exception = BmsError("it stopped taking messages")
            except aiomqtt.MqttError as error:
                failure = BmsError(f"{error}. Check the url and login, and that no other pack has this name")
            except Exception as error:
                failure = error
            finally:
                self.connected = False
                self.idle.set()
            if not self._closing:
                await asyncio.sleep(self.retry.failed(failure, time.monotonic()))

    async def _session(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            async with self._dialling:
                client = await stack.enter_async_context(
                    connect(
                        self._settings,
                        self._directory,
                        # The same id on every connection, so that an old one's will cannot come late.
                        identifier=f"multicell-bms-{self._pack.name}",
                        will=aiomqtt.Will(self._status_topic, OFFLINE, qos=1, retain=True),
                        max_queued_incoming_messages=MAX_INCOMING,
                    )
                )
            if self._settings.home_assistant:
                await client.subscribe(f"{self._settings.discovery_prefix}/status")
            self.connected = self._discovery_due = self._state_due = True
            self.retry.worked(time.monotonic())
            listener = asyncio.create_task(self._listen(client))
            try:
                await self._talk(client, listener)
            finally:
                listener.cancel()

    async def _listen(self, client: aiomqtt.Client) -> None:
        with contextlib.suppress(aiomqtt.MqttError):
            async for message in client.messages:
                if message.topic.value == self._status_topic:
                    if not message.retain:
                        self._echoed.set()
                elif message.payload == ONLINE.encode():
                    self._discovery_due = self._state_due = True
                    self._work.set()
        self._work.set()

    async def _talk(self, client: aiomqtt.Client, listener: asyncio.Task[None]) -> None:
        settings, status = self._settings, None
        while True:
            self._work.clear()
            closing = self._closing
            if listener.done():
                raise aiomqtt.MqttError("the connection was lost")
            if self._discovery_due and settings.home_assistant:
                self._discovery_due = False
                where = discovery_topic(settings.discovery_prefix, self._pack.name)
                message = await asyncio.to_thread(discovery_message, self._pack, settings.interval_s)
                await _send(client, where, message, retain=True)
            if self._state_due and (state := self._state):
                self._state_due = False
                if status != (status := ONLINE if state.online else OFFLINE):
                    await _send(client, self._status_topic, status, retain=True)
                for where, payload in messages(state, settings.cell_topics):
                    await _send(client, where, payload)
            if closing:
                return await self._say_goodbye(client)
            if not self._work.is_set():
                self.idle.set()
            await self._work.wait()

    async def _say_goodbye(self, client: aiomqtt.Client) -> None:
        # The embedded broker drops what it has not yet passed on when a client leaves: wait to hear it.
        if self._settings.embedded:
            await client.subscribe(self._status_topic)
        await _send(client, self._status_topic, OFFLINE, retain=True)
        if self._settings.embedded:
            await self._echoed.wait()


async def _send(client: aiomqtt.Client, where: str, payload: str | bytes, retain: bool = False) -> None:
    # aiomqtt's own time-out costs a task for each message.
    async with asyncio.timeout(TIMEOUT_S):
        await client.publish(where, payload, qos=int(retain), retain=retain, timeout=math.inf)
