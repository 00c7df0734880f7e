"""Publishes one pack or bank over a connection of its own, since a connection carries only one last will.

It holds just the latest state, so a broker that is slow, mute or gone costs neither time nor memory.
"""

import asyncio
import contextlib
import logging
import math
import time
from pathlib import Path

import aiomqtt

from bms.config.keys import MqttSettings
from bms.config.resolved import BatteryConfig
from bms.connections import client_socket
from bms.connections.broker import TIMEOUT_S, connect
from bms.connections.broker_faults import BrokerFaults
from bms.connections.retry import Retry
from bms.mqtt.announcement import Announcement
from bms.mqtt.topics import OFFLINE, ONLINE, cell_messages, cell_topic, pack_messages, topic
from bms.pack.state import PackState

log = logging.getLogger(__name__)

GOODBYE_S = 4.0  # then the socket is dropped, and the will says `offline` for us
BATCH = 256  # cell topics in one write: a fraction of a millisecond, so that no slot waits
LEAST_ECHO_STRIDE = 64  # cell topics between echoes: a few hundredths of a second of the broker's work
MOST_ECHOES = 16  # the broker tries every subscription on every message
MAX_INCOMING = 16  # only Home Assistant's restarts are of interest, and one is as good as many


class Publisher:
    """`dialling` is shared, so that a mute broker cannot tie up a thread for each pack."""

    def __init__(
        self,
        pack: BatteryConfig,
        settings: MqttSettings,
        directory: Path,
        dialling: asyncio.Semaphore,
        earlier_cells: int = 0,
    ):
        self._pack, self._settings, self._directory, self._dialling = pack, settings, directory, dialling
        self._status_topic = topic(pack.name, "status")
        self.announcement = Announcement(pack, settings, earlier_cells)
        self._faults = BrokerFaults(pack.name)
        self.retry = Retry(log, f"{pack.name}: the broker at {settings.address}")
        self.connected = False
        self.idle = asyncio.Event()  # all that was offered is sent, or cannot be
        self._work = asyncio.Event()
        self._echoes = _echoes(pack) if settings.embedded else set()
        self._echoed = asyncio.Event()
        self._cells_sent = 0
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
            except Exception as error:
                failure = self._faults.explain(error, time.monotonic())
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
            self._faults.accepted(time.monotonic())
            if self._settings.home_assistant:
                await self.announcement.recall(client)
                await client.subscribe(f"{self._settings.discovery_prefix}/status")
            for where in self._echoes:
                await client.subscribe(where)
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
                if message.topic.value in self._echoes:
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
                await self._send(
                    client, self.announcement.topic, await self.announcement.message(), retain=True
                )
                self.announcement.sent()
            if self._state_due and (state := self._state):
                self._state_due = False
                if status != (status := ONLINE if state.online else OFFLINE):
                    await self._send(client, self._status_topic, status, retain=True)
                await self._send_state(client, state)
            if closing:
                return await self._send(client, self._status_topic, OFFLINE, retain=True)
            if not self._work.is_set():
                self.idle.set()
            await self._work.wait()

    async def _send_state(self, client: aiomqtt.Client, state: PackState) -> None:
        for where, payload in pack_messages(state, self._pack.options.venus):
            await self._send(client, where, payload)
        skip, self._cells_sent = self._cells_sent, 0
        batch: list[tuple[str, str]] = []
        for cell, where, payload in cell_messages(state, skip) if self._settings.cell_topics else ():
            batch.append((where, payload))
            if len(batch) == BATCH or where in self._echoes:
                await self._send_batch(client, batch)
                batch.clear()
                if self._state_due:  # a newer state goes first, and its cells carry on from here
                    self._cells_sent = cell
                    return
        if batch:
            await self._send_batch(client, batch)

    async def _send_batch(self, client: aiomqtt.Client, batch: list[tuple[str, str]]) -> None:
        client_socket.queue(client, batch[:-1])
        await self._send(client, *batch[-1])

    async def _send(
        self, client: aiomqtt.Client, where: str, payload: str | bytes, retain: bool = False
    ) -> None:
        self._echoed.clear()
        async with asyncio.timeout(TIMEOUT_S):  # aiomqtt's own costs a task for each message
            await client.publish(where, payload, qos=int(retain), retain=retain, timeout=math.inf)
            if where in self._echoes:
                await self._echoed.wait()


def _echoes(pack: BatteryConfig) -> set[str]:
    """The topics to hear back from the embedded broker before sending more.

    It takes messages faster than it passes them on, and drops the rest when their sender leaves.
    """
    stride = max(LEAST_ECHO_STRIDE, pack.cells // MOST_ECHOES)
    cells = (cell_topic(pack.name, cell) for cell in range(stride, pack.cells + 1, stride))
    return {topic(pack.name, "status"), topic(pack.name, "state"), *cells}
