"""Lets clients in so that, whatever they do, they hold a bounded amount of memory, files and time."""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from typing import cast

MAX_CLIENTS = 64  # at one instant; a browser holds a connection for milliseconds of each second
MAX_REQUEST_BYTES = 32_768  # other programs' cookies for localhost come to us too
CLIENT_S = 20.0  # to ask and to read the answer; 2,000 cells on a poor mobile link need about half
ACCEPT_GAP_S = 0.003  # a crowd waits in the kernel's queue, where it costs the scheduler nothing
ACCEPT_RETRY_S = 0.5  # out of files, say


class _Client(asyncio.Protocol):
    """Stands between a socket and the protocol that speaks HTTP on it."""

    def __init__(self, http: asyncio.Protocol, clients: list["_Client"]) -> None:
        self._http, self._clients = http, clients
        self._received = 0

    def drop(self) -> None:
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._deadline = asyncio.get_running_loop().call_later(CLIENT_S, self.drop)
        self._clients.append(self)
        self._http.connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._deadline.cancel()
        self._clients.remove(self)
        self._http.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        if self._received > MAX_REQUEST_BYTES:
            self.drop()
        else:
            self._http.data_received(data)

    def eof_received(self) -> bool:
        return bool(self._received)  # a script may close its half and still wait for the answer

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()


async def admit(listener: socket.socket, http: Callable[[], asyncio.Protocol]) -> None:
    """Serve until cancelled. The oldest client makes room, so that idle ones cannot lock others out."""
    loop = asyncio.get_running_loop()
    clients: list[_Client] = []
    listener.setblocking(False)
    try:
        while True:
            pause_s = ACCEPT_RETRY_S
            with contextlib.suppress(OSError):
                connection, _ = await loop.sock_accept(listener)
                if len(clients) >= MAX_CLIENTS:
                    clients[0].drop()
                await loop.connect_accepted_socket(lambda: _Client(http(), clients), connection)
                pause_s = ACCEPT_GAP_S
            await asyncio.sleep(pause_s)
    finally:
        for client in clients:
            client.drop()
