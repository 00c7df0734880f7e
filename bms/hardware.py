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
class Protection:
    """What a board says of its own protection. A switch is `None` where the board does not tell."""

    flags: tuple[str, ...] = ()  # those that are raised, in plain words, as in "cell overvoltage"
    charge_on: bool | None = None  # whether its switch lets charge in
    discharge_on: bool | None = None

    @property
    def faults(self) -> list[str]:
        """The flags and the open switches, in words."""
        switches = {"charge": self.charge_on, "discharge": self.discharge_on}
        opened = (f"{name} switch open" for name, on in switches.items() if on is not None and not on)
        return [*self.flags, *opened]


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
    protection: Protection | None = None  # None when this sample has no news of it
    problem: str | None = None  # why a channel is being withheld while the others go on, and what to check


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
    own_paces: bool = False  # each channel comes steadily at a pace of its own, and is judged by that

    @abstractmethod
    async def read(self) -> Sample:
        """Wait for the next sample: the driver sets the pace, and its first sample comes at once.

        It never blocks the event loop, and raises a `HardwareError` rather than wait for ever. The caller
        then closes the driver, backs off and opens it again.
        """


@dataclass(frozen=True, slots=True)
class Ratings:
    """What a load or a supply can do."""

    current_a: float
    voltage_v: float
    power_w: float
    change_s: float = 0.0  # how long it takes to go from one current to the next


@dataclass(frozen=True, slots=True)
class Setpoint:
    """What to set before switching on. Currents are magnitudes."""

    current_a: float
    voltage_v: float  # across the pack, enforced without the host: a load's cut-off, a supply's ceiling
    peak_a: float  # the most in this step of a profile; it selects the range


@dataclass(frozen=True, slots=True)
class Output:
    """What a load or a supply measures at its own terminals."""

    on: bool
    voltage_v: float
    current_a: float  # positive charges


class Instrument(Driver):
    """A device that passes current through the pack. Opening or closing one never switches it on.

    Every method raises a `HardwareError` rather than wait for ever, and may be cancelled at any point.
    """

    ratings: Ratings
    period_s: float = 0.5  # how often to poll it; a watchdog must allow for this
    meter_lag_s: float = 0.0  # how old a measurement may be, if its meter renews slowly
    meter_error_v: float = 0.0  # of its voltmeter, beyond that of an ordinary one

    @property
    def terminals(self) -> object:
        """Equal for a load and a supply that are one bidirectional instrument."""
        return self

    @abstractmethod
    async def prepare(self, setpoint: Setpoint) -> None:
        """With the output off: set the cut-off, the watchdog if any and the current, and read them back."""

    @abstractmethod
    async def adjust(self, setpoint: Setpoint) -> bool:
        """Change the current while on. False, with nothing changed, if that takes a new `prepare`."""

    @abstractmethod
    async def switch_on(self) -> None: ...

    @abstractmethod
    async def switch_off(self) -> None:
        """Return only once the instrument says that it is off. It reconnects if it must."""

    @abstractmethod
    async def is_on(self) -> bool: ...

    @abstractmethod
    async def measure(self) -> Output:
        """Raises `BadReply` if the instrument reports an error."""


class Load(Instrument):
    """Discharges at constant current, and stops by itself below the setpoint's voltage."""


class Supply(Instrument):
    """Charges at constant current up to the setpoint's voltage, then holds that."""
