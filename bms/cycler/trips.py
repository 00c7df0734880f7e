"""Why a run stopped early. The exit code tells the cause."""

import signal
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
    def __init__(self, cause: Cause | signal.Signals, detail: str) -> None:
        by_signal = isinstance(cause, signal.Signals)
        super().__init__(f"{cause.name if by_signal else cause.name.lower().replace('_', ' ')}: {detail}")
        self.cause, self.detail = cause, detail
        self.exit_code = cause + SIGNAL_BASE * by_signal


def as_trip(error: BaseException) -> Trip:
    if isinstance(error, Trip):
        return error
    if isinstance(error, HardwareError):
        return Trip(Cause.INSTRUMENT, str(error))
    if isinstance(error, BmsError):
        return Trip(Cause.LOG if isinstance(error, LogError) else Cause.SETUP, str(error))
    return Trip(Cause.INTERNAL, f"{type(error).__name__}: {error}. Run with BMS_DEBUG=1, and report it.")
