"""Cell voltages, current and temperatures from a CAN bus or a recording of one."""

from drivers.can.driver import Can

__all__ = ["Can"]
