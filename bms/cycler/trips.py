"""Why a run stopped early. The exit code tells the cause."""

from enum import IntEnum

from bms.errors import BmsError, LogError
from bms.hardware import HardwareError

SIGNAL_BASE = 128  # a shell reports a signal as this plus its number


class Cause(IntEnum):
    SETUP = BmsError.exit_code
    VOLTAGE = 10
    TEMPERATURE = 11
    STALE = 12
    CURRENT = 13
    INSTRUMENT = 14
    OVERSTAY = 15
    LOG = 16
    INTERNAL = 17
    NOT_OFF = 18


class Trip(BmsError):
    """A `cause` that is no `Cause` is the number of a signal."""

    def __init__(self, cause: Cause | int, detail: str) -> None:
        self.cause, self.detail = cause, detail
        if isinstance(cause, Cause):
            name, self.exit_code = cause.name.lower().replace("_", " "), cause
        else:
            name, self.exit_code = getattr(cause, "name", f"signal {cause}"), SIGNAL_BASE + cause
        super().__init__(f"{name}: {detail}")


def as_trip(error: BaseException) -> Trip:
    if isinstance(error, Trip):
        return error
    if isinstance(error, HardwareError):
        return Trip(Cause.INSTRUMENT, str(error))
    if isinstance(error, BmsError):
        return Trip(Cause.LOG if isinstance(error, LogError) else Cause.SETUP, str(error))
    return Trip(Cause.INTERNAL, f"{type(error).__name__}: {error}. Run with BMS_DEBUG=1, and report it.")
