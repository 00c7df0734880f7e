"""The chain on a Linux SPI device. Every call into spidev runs in turn, off the event loop."""

import asyncio
import errno
import fcntl
import re
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from bms.hardware import Disconnected, NoAnswer

DEVICE = re.compile(r"/dev/spidev(\d{1,5})\.(\d{1,3})")
WAKE_S = 500e-6  # an IC needs up to 400 us to leave sleep
TRANSFER_S_PER_IC = 0.0007  # its block, at the slowest clock
ADVICE: dict[int | None, str] = {
    errno.ENOENT: "Check that SPI is enabled (dtparam=spi=on).",
    errno.EACCES: "This user must be in the group spi.",
    errno.EPERM: "This user must be in the group spi, and the service be allowed the device.",
}

T = TypeVar("T")


class Spi:
    def __init__(self, path: str, ics: int, mode: int, hz: int, timeout_s: float) -> None:
        self._path = path
        self._ics = ics
        self._mode = mode
        self._hz = hz
        self._timeout_s = timeout_s
        self._device: Any = None
        # One thread, so that closing waits its turn behind a transfer whose caller was cancelled.
        self._worker: ThreadPoolExecutor | None = None
        self.transfer_s = TRANSFER_S_PER_IC * ics

    def __str__(self) -> str:
        return self._path

    async def open(self) -> None:
        await self.close()
        self._worker = ThreadPoolExecutor(1, "ltc68xx-spi")
        await self._run(self._open)

    async def close(self) -> None:
        worker, self._worker = self._worker, None
        if worker:
            closed = asyncio.wrap_future(worker.submit(self._close))
            worker.shutdown(wait=False)
            await asyncio.wait([closed], timeout=self._timeout_s)

    async def wake(self) -> None:
        await self._run(self._wake)

    async def transfer(self, request: bytes, reply_bytes: int = 0, wait_s: float = 0.0) -> bytes:
        reply = await self._run(lambda: self._transfer(request + b"\xff" * reply_bytes))
        await asyncio.sleep(wait_s)  # the ADC takes real time, whatever the service's clock does
        return reply[len(request) :]

    async def _run(self, call: Callable[[], T]) -> T:
        if self._worker is None:
            raise Disconnected(f"{self._path} is not open.")
        try:
            async with asyncio.timeout(self._timeout_s):
                return await asyncio.wrap_future(self._worker.submit(call))
        except ImportError:
            raise Disconnected(f"{self._path} needs spidev: pip install 'multicell-bms[spi]'") from None
        except TimeoutError:
            raise NoAnswer(f"{self._path}: an SPI transfer hung. Check the kernel's log (dmesg).") from None
        except BlockingIOError:
            raise Disconnected(f"{self._path} is in use. Stop the other program that reads it.") from None
        except OSError as error:
            advice = ADVICE.get(error.errno, "Check the kernel's log (dmesg).")
            raise Disconnected(f"{self._path}: {error.strerror or error}. {advice}") from None

    def _open(self) -> None:
        import spidev

        numbers = DEVICE.fullmatch(self._path)
        assert numbers is not None
        self._device = spidev.SpiDev()
        self._device.open(int(numbers[1]), int(numbers[2]))
        fcntl.flock(self._device.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
        try:
            self._device.mode = self._mode
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise Disconnected(
                f"{self._path} refuses SPI mode {self._mode}; a Pi's SPI1 has no mode 3. Move to SPI0, "
                "or strap the LTC6820 for mode 0 and set spi_mode = 0."
            ) from None
        self._device.max_speed_hz = self._hz

    def _close(self) -> None:
        device, self._device = self._device, None
        if device:
            device.close()

    def _wake(self) -> None:
        for _ in range(self._ics):
            self._device.xfer2([0xFF])
            time.sleep(WAKE_S)

    def _transfer(self, data: bytes) -> bytes:
        # Python cannot promise a gap short enough for the links to stay awake, so they are always woken.
        for _ in range(self._ics):
            self._device.xfer2([0xFF])
        return bytes(self._device.xfer2(list(data)))
