"""A broker inside the service, on loopback alone, for those who have none. No client can make it grow."""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import AsyncIterator
from typing import Any
from weakref import WeakSet

from amqtt.adapters import StreamReaderAdapter, StreamWriterAdapter
from amqtt.broker import Broker

from bms.errors import ConfigError

HOST = "127.0.0.1"
MAX_BACKLOG_BYTES = 16_000_000  # for one subscriber, some minutes of states; further behind, it is dropped
SHUTDOWN_S = 2.0


class _Writer(StreamWriterAdapter):  # type: ignore[misc]
    """amqtt would keep a waiting task for every message to a subscriber that has stopped reading."""

    async def drain(self) -> None:
        if self._writer.transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            self._writer.transport.abort()
        if self._writer.transport.is_closing():
            raise ConnectionResetError


class _Broker(Broker):  # type: ignore[misc]
    def __init__(self) -> None:
        plugins = {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}}
        super().__init__({"listeners": {"default": {"type": "external"}}, "plugins": plugins})
        self._subscribers: WeakSet[Any] = WeakSet()

    async def _handle_subscription(self, client_session: Any, handler: Any, subscribe_waiter: Any) -> None:
        self._subscribers.add(handler)
        await super()._handle_subscription(client_session, handler, subscribe_waiter)

    async def _publish_retained_messages_for_subscription(self, subscription: Any, session: Any) -> None:
        # amqtt also calls this for each new connection, with the subscriptions of every other client.
        if self._get_handler(session) in self._subscribers:
            await super()._publish_retained_messages_for_subscription(subscription, session)

    async def _broadcast_message(self, session: Any, topic: Any, data: Any, force_qos: Any = None) -> None:
        # amqtt would raise each message to the subscriber's QoS, and hold it until that one answers.
        await super()._broadcast_message(session, topic, data, 0)


def _listen(port: int, any_port: bool) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except OSError as cause:
        if any_port and port:
            return _listen(0, any_port)
        raise ConfigError(
            f"the embedded broker cannot listen on {HOST}:{port} ({os.strerror(cause.errno or 0)}). "
            f'To use a broker that runs there, set url = "mqtt://{HOST}:{port}" under [mqtt]; '
            "or set another embedded_port there."
        ) from None


@contextlib.asynccontextmanager
async def embedded_broker(port: int, any_port: bool = False) -> AsyncIterator[str]:
    """Yields its URL. Port 0 is any free one; with `any_port`, so is a busy one."""
    for name in ("amqtt", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)  # they report every client's coming and going
    clients: set[asyncio.Task[Any]] = set()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        task = asyncio.current_task()
        assert task
        clients.add(task)
        # Otherwise the end of each state waits 40 ms for the client's acknowledgement.
        writer.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        try:
            # One client's nonsense, or our shutdown, ends only its connection.
            with contextlib.suppress(Exception, asyncio.CancelledError):
                await broker.external_connected(StreamReaderAdapter(reader), _Writer(writer), "default")
        finally:
            clients.discard(task)
            writer.close()

    with _listen(port, any_port) as listener:
        broker = _Broker()
        await broker.start()
        server = await asyncio.start_server(serve, sock=listener)
        try:
            yield f"mqtt://{HOST}:{listener.getsockname()[1]}"
        finally:
            server.close()
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(SHUTDOWN_S):
                    await broker.shutdown()
            for task in clients:
                task.cancel()
            await asyncio.gather(*clients)
