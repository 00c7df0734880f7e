"""Cell voltages and temperatures from a daisy chain of LTC6804, 6811, 6812 or 6813 monitors."""

from drivers.ltc68xx.driver import Ltc68xx

__all__ = ["Ltc68xx"]
