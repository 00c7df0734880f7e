"""Opens a serial port, exclusively, or a TCP socket, and turns each way of failing into what to check."""

import asyncio
import errno
import os
import socket
import termios
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Protocol
from urllib.parse import urlsplit

import serial
from pydantic import AfterValidator, Field

from bms.hardware import Disconnected

CONNECT_TIMEOUT_S = 5.0  # a bridge on Wi-Fi may need a few tries of the handshake
STABLE_NAMES = Path("/dev/serial/by-id")


class Handle(Protocol):
    """An open, non-blocking port."""

    def fileno(self) -> int: ...

    def close(self) -> None: ...


def is_socket(port: str) -> bool:
    return "://" in port


def check_port(port: str) -> str:
    """The port, or a `ValueError` if it can be neither a device nor a socket."""
    usable = bool(port.strip()) and port.isprintable()
    if usable and is_socket(port):
        try:
            url = urlsplit(port)
            usable = bool(url.scheme == "socket" and url.port and (url.hostname or "").encode("idna"))
        except ValueError:
            usable = False
    if not usable:
        raise ValueError("give a device such as /dev/serial/by-id/..., or socket://host:port")
    return port


# Field types for a driver's settings.
Port = Annotated[
    str,
    AfterValidator(check_port),
    Field(
        description="A serial port, best by its name in /dev/serial/by-id/, or socket://host:port",
        examples=["/dev/serial/by-id/usb-FTDI_FT232R-if00-port0"],
    ),
]
Baud = Annotated[int, Field(ge=300, le=4_000_000, description="Bits a second, 8N1; unused on a socket")]


async def open_port(port: str, baud: int) -> Handle:
    try:
        check_port(port)
    except ValueError as error:
        raise Disconnected(f"cannot open {port!r}: {error}.") from None
    if is_socket(port):
        return await _connect(port)
    opening = asyncio.get_running_loop().run_in_executor(None, _open_serial, port, baud)
    try:
        return await asyncio.shield(opening)
    except asyncio.CancelledError:
        opening.add_done_callback(_abandon)
        raise


def _abandon(opening: asyncio.Future[serial.Serial]) -> None:
    """The thread goes on after a cancellation, and would otherwise keep the port locked."""
    if not opening.exception():
        opening.result().close()


async def _connect(port: str) -> socket.socket:
    url, loop = urlsplit(port), asyncio.get_running_loop()
    try:
        async with asyncio.timeout(CONNECT_TIMEOUT_S):
            *others, last = await loop.getaddrinfo(url.hostname, url.port, type=socket.SOCK_STREAM)
            for family, *_, address in others:
                with suppress(OSError):
                    return await _connect_to(family, address)
            return await _connect_to(last[0], last[-1])
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise Disconnected(
            f"cannot connect to {port} ({cause or 'timed out'}). "
            "Check the address, that the device is on, and that no other program is connected to it."
        ) from None


async def _connect_to(family: int, address: tuple[Any, ...]) -> socket.socket:
    connection = socket.socket(family, socket.SOCK_STREAM)
    try:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await asyncio.get_running_loop().sock_connect(connection, address)
    except BaseException:
        connection.close()
        raise
    return connection


def _open_serial(port: str, baud: int) -> serial.Serial:
    try:
        return serial.Serial(port, baud, timeout=0, exclusive=True)
    except (OSError, ValueError, termios.error) as error:
        raise Disconnected(f"cannot open {port}: {advice(error, baud)}") from None


def advice(error: Exception, baud: int) -> str:
    """What to check when a serial port does not open."""
    match getattr(error, "errno", None):
        case errno.ENOENT | errno.ENODEV | errno.ENXIO:
            present = ", ".join(sorted(map(str, STABLE_NAMES.glob("*")))) or f"none in {STABLE_NAMES}"
            return f"no such port. Check the cable and the name. USB serial ports now present: {present}."
        case errno.EACCES | errno.EPERM:
            return "permission denied. Add the user to the port's group, usually dialout, and log in again."
        case errno.EBUSY | errno.EAGAIN:
            return "the port is in use. Stop the program that has it, which may be `bms run`."
    return f"{error}. Check that it is a serial port, and that it can do {baud} baud."
