"""How far an instrument's own meter can be believed."""

from dataclasses import dataclass

from bms.cycler.trips import Cause, Trip
from bms.hardware import Instrument

SETTLING_S = 0.9  # a reading has settled by then, unless its driver knows better, and off comes within 2 s
SHARE, LEAST_A = 0.05, 0.02  # several times the error in any of the instruments' data sheets
RATING_SHARE = 0.001  # a large instrument's error goes by its rating
LEADS_OHM = 0.15  # the most that leads, clips and a fuse should add
DIODE_V = 0.8  # and a diode among them
ERROR_SHARE = 0.02  # between an instrument's voltmeter and an uncalibrated board


@dataclass(frozen=True)
class Meter:
    lag_s: float  # how old a reading is known to be, at most
    error_v: float  # beyond that of an ordinary meter
    error_a: float

    @classmethod
    def of(cls, instrument: Instrument) -> "Meter":
        error_a = max(LEAST_A, RATING_SHARE * instrument.ratings.current_a)
        return cls(instrument.meter_lag_s, instrument.meter_error_v, error_a)

    @property
    def settling_s(self) -> float:
        return max(SETTLING_S, self.lag_s)


def disagreement(role: str, terminal_v: float, cells_v: float) -> Trip:
    return Trip(
        Cause.STALE,
        f"the {role} measures {terminal_v:.2f} V, and the cells add up to {cells_v:.2f} V. "
        "Their readings may be frozen: check them with a voltmeter, and check the leads.",
    )
