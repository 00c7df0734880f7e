"""What the contract suite needs of a device: its driver's settings, the truth, and faults on demand."""

from abc import ABC, abstractmethod
from pathlib import Path

from bms.clock import MonotonicClock
from bms.config.drivers import find_driver
from bms.hardware import Context, FrontEnd, Sample
from bms.schema import parse
from tests.emulators.wire import Fault, Wire


def build_driver(name, cells, clock=None, directory=Path(), **settings) -> FrontEnd:
    """The driver as the service would build it: through its entry point, from validated settings."""
    driver = find_driver(name, FrontEnd)
    return driver(
        parse(driver.Settings, settings, name), Context(clock or MonotonicClock(), cells, directory)
    )


async def read_samples(name, cells, count=1, **settings) -> list[Sample]:
    """Open that driver, read it `count` times and close it."""
    driver = build_driver(name, cells, **settings)
    try:
        await driver.open()
        return [await driver.read() for _ in range(count)]
    finally:
        await driver.close()


class Rig(ABC):
    """An emulated device on any medium. It is running when a test receives it."""

    volts = 0.002  # how far a reading may lie from the truth, given the protocol's steps
    amperes = 0.06
    # False where the protocol cannot tell junk from the frame that follows, so the driver may only refuse.
    reads_through_noise = True
    pace = 1.0  # scales the contract's waits, for a driver whose period and time-out are as much shorter

    @abstractmethod
    def driver(self) -> FrontEnd:
        """A new, unopened driver for the device, with a short period and time-out (about 0.02 and 0.3 s)."""

    @abstractmethod
    def truth(self) -> Sample:
        """The cell voltages and current, or whichever the device has. They hold still until `change`."""

    @abstractmethod
    def change(self) -> None:
        """Move every channel by well over the tolerance."""

    @abstractmethod
    def set_fault(self, fault: Fault) -> None:
        """Do the nearest thing that can happen on this medium, until the next call."""

    @abstractmethod
    def unplug(self) -> None: ...

    @abstractmethod
    def plug(self) -> None: ...


class WireRig(Rig):
    """A rig on a `Wire`. `pack` has `voltages`, `current` and `change()`, and feeds the wire's device."""

    def __init__(self, wire: Wire, pack, driver: str, pace=1.0, **settings):
        self.pace = pace
        self.wire, self.pack, self.name, self.settings = wire, pack, driver, settings

    def driver(self):
        return build_driver(self.name, len(self.pack.voltages), port=self.wire.port, **self.settings)

    def truth(self):
        return Sample(0.0, tuple(self.pack.voltages), self.pack.current)

    def change(self):
        with self.wire.lock:
            self.pack.change()

    def set_fault(self, fault):
        self.wire.fault = fault

    def unplug(self):
        self.wire.unplug()

    def plug(self):
        self.wire.plug()
