"""What a driver is: `Sample`, `FrontEnd`, `Load`, `Supply` and their errors."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from bms.clock import Clock
from bms.errors import BmsError
from bms.schema import Schema


class HardwareError(BmsError):
    """A device failed. The message says what was tried and what to check."""


class Disconnected(HardwareError):
    """The port or bus cannot be opened, or has gone."""


class NoAnswer(HardwareError):
    """The port is open, but nothing usable came in time."""


class BadReply(HardwareError):
    """The device sent something corrupt or impossible, or reported a fault."""


@dataclass(frozen=True, slots=True)
class Sample:
    """What one source measured at one time. It never repeats an earlier reading.

    A channel with no new, valid reading is NaN (`None` for the current), or is left off the end.
    """

    time: float  # on the context's clock
    cell_voltages: Sequence[float] = ()  # volts, from the source's first cell
    current: float | None = None  # amperes; positive charges
    temperatures: Sequence[float] = ()  # degrees Celsius, one for each sensor on the cells
    open_wires: Sequence[int] | None = None  # open taps, 0 below the first cell; None when not checked
    true_soc: Sequence[float] = ()  # from a simulation, for comparison; the estimator never sees it


@dataclass(frozen=True)
class Context:
    """What a driver may know of its surroundings."""

    clock: Clock
    cells: int  # how many cells this source is to read
    directory: Path = Path()  # paths in the settings are relative to this
    # One for each pack. Drivers keep here what several of them use, such as an instrument's only connection.
    shared: dict[str, Any] = field(default_factory=dict)


class Driver(ABC):
    """A device. Building one touches no hardware, and it may be opened again after `close`."""

    Settings: ClassVar[type[Schema]] = Schema  # its keys in the config; `bms init` shows their descriptions

    def __init__(self, settings: Any, context: Context) -> None:
        self.settings = settings
        self.context = context

    @abstractmethod
    async def open(self) -> None:
        """Connect, or raise a `HardwareError`."""

    @abstractmethod
    async def close(self) -> None:
        """Release the device. Safe at any time, even after a failed `open`."""


class EndOfData(Exception):
    """A recording or a simulated test has been played to its end."""


class FrontEnd(Driver):
    """A source of cell voltages, current or temperatures."""

    period_s: float = 1.0  # the usual time in which every channel is read once; staleness is judged by it

    @abstractmethod
    async def read(self) -> Sample:
        """Wait for the next sample: the driver sets the pace, and its first sample comes at once.

        It never blocks the event loop, and raises a `HardwareError` rather than wait for ever. The caller
        then closes the driver, backs off and opens it again.
        """
