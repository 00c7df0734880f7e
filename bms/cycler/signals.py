"""Every signal that would end or suspend the process, and can be caught, becomes a trip instead."""

import asyncio
import signal
from collections.abc import Callable

from bms.cycler.trips import Trip

UNCATCHABLE = {signal.SIGKILL, signal.SIGSTOP}
# Python ignores the last two, so that the write fails instead.
HARMLESS = {signal.SIGCHLD, signal.SIGCONT, signal.SIGURG, signal.SIGWINCH, signal.SIGPIPE, signal.SIGXFSZ}
# After a handler, the faulting instruction would run again for ever. Dying lets systemd switch off.
FAULTS = {signal.SIGSEGV, signal.SIGBUS, signal.SIGFPE, signal.SIGILL}


def trip_on_signals(trip: Callable[[Trip], None]) -> None:
    """For as long as the running loop lasts. A second signal does not cut the switching off short."""
    for number in signal.valid_signals() - UNCATCHABLE - HARMLESS - FAULTS - {signal.SIGTTOU}:
        asyncio.get_running_loop().add_signal_handler(number, trip, Trip(number, "told to stop."))
    signal.signal(signal.SIGTTOU, signal.SIG_IGN)  # or printing from the background could suspend it
