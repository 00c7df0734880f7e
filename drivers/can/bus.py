"""Opens a python-can bus and receives from it. These calls block; every failure is a `HardwareError`."""

import fcntl
import os
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import can
from can.interfaces.slcan import slcanBus

from bms.hardware import Disconnected
from drivers.can.decoder import Address
from drivers.can.settings import CanSettings
from drivers.ports import advice, is_socket

RECEIVE_S = 0.05  # how long a call may block, and so how soon the reader notices that it is to stop
AFTER_GARBAGE_S = 0.01  # so that an adapter that gives nothing but errors cannot keep a core busy
BUS_OFF = 0x40  # in the id of a SocketCAN error frame
# python-can's defaults are to sleep 2 s on opening, and to poll the port a thousand times a second.
SLCAN_OPTIONS = {"sleep_after_open": 0, "timeout": RECEIVE_S}
SLCAN_BAUD = 115_200
SLCAN_BOOT_S = 3.0  # an adapter built on an Arduino resets when its port is opened, and is deaf for about 2 s
SLCAN_ANSWER_S = 0.25  # one that is awake answers well within this


class Bus:
    """It sends no frame, so it cannot fill a transmit queue or disturb the devices."""

    def __init__(self, settings: CanSettings, directory: Path) -> None:
        self._settings = settings
        self._channel = settings.channel
        self._port: str | None = None
        if settings.interface == "slcan" and not is_socket(str(settings.channel)):
            self._channel = str(directory / str(settings.channel))
            self._port = self._channel.partition("@")[0]
        self._cleanup = ExitStack()

    def __str__(self) -> str:
        return f"{self._settings.interface} {self._channel}"

    def open(self) -> None:
        settings = self._settings
        options: dict[str, Any] = dict(SLCAN_OPTIONS) if settings.interface == "slcan" else {}
        options |= {"bitrate": settings.bitrate, **settings.options}
        if self._port:
            self._lock(self._port)
        try:
            self._bus = can.Bus(self._channel, settings.interface, ignore_config=True, **options)
        except Exception as error:  # each vendor's back end has its own kinds
            raise Disconnected(f"cannot open {self} ({error}). {self._remedy()}") from None
        if isinstance(self._bus, slcanBus):
            # Its shutdown leaves the port open if the adapter has gone.
            self._cleanup.callback(self._bus.serialPortOrig.close)
        self._cleanup.callback(self._bus.shutdown)

    def await_adapter(self, stop: threading.Event) -> None:
        """Repeat an slcan adapter's set-up until it is heard from. One that is awake costs no wait."""
        if not isinstance(bus := self._bus, slcanBus):
            return
        for attempt in range(round(SLCAN_BOOT_S / SLCAN_ANSWER_S)):
            deadline = time.monotonic() + SLCAN_ANSWER_S
            while not (heard := bus.serialPortOrig.in_waiting) and time.monotonic() < deadline:
                if stop.wait(AFTER_GARBAGE_S):
                    return
            if attempt or not heard:  # it may have woken halfway through the last
                bus.set_bitrate(int(self._settings.options.get("bitrate", self._settings.bitrate)))
            if heard:
                return

    def close(self) -> None:
        with suppress(Exception):
            self._cleanup.close()

    def receive(self) -> can.Message | None:
        try:
            frame = self._bus.recv(RECEIVE_S)
        except Exception as error:
            if not isinstance(error.__cause__ or error, ValueError | LookupError):
                raise Disconnected(f"lost {self} ({error}). {self._remedy()}") from None
            time.sleep(AFTER_GARBAGE_S)
            if isinstance(self._bus, slcanBus):
                # It keeps a line that is not text, and fails on it for ever. `flush` drops good ones too,
                # and there is no other public way, so python-can is held at one version.
                self._bus._buffer.clear()
            return None
        if (
            frame is not None
            and frame.is_error_frame
            and frame.arbitration_id & BUS_OFF
            and self._on_socketcan
        ):
            raise Disconnected(
                f"{self} went bus-off. Check the bit rate and termination, and set restart-ms on the link."
            )
        return frame

    def narrow(self, addresses: Iterable[Address]) -> None:
        """Have the kernel drop other frames, which on a vehicle's bus are thousands a second."""
        if self._on_socketcan:
            self._bus.set_filters(
                [{"can_id": can_id, "can_mask": 0x1FFF_FFFF, "extended": wide} for can_id, wide in addresses]
            )

    @property
    def _on_socketcan(self) -> bool:
        return self._settings.interface == "socketcan"

    def _lock(self, port: str) -> None:
        """Two readers of one serial port would each get half of its bytes."""
        try:
            descriptor = os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            self._cleanup.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (OSError, ValueError) as error:
            raise Disconnected(f"cannot open {port}: {advice(error, SLCAN_BAUD)}") from None

    def _remedy(self) -> str:
        if self._on_socketcan:
            return (
                f"Check that it exists and is up: ip link set {self._channel} up type can "
                f"bitrate {self._settings.bitrate} restart-ms 100"
            )
        return "Check the adapter, its cable, its driver, `channel` and `bitrate`."
