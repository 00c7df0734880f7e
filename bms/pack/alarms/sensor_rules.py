"""Readings that are missing or cannot be trusted, and what the boards say of themselves."""

import numpy as np

from bms.pack.alarms.rule import Verdict
from bms.pack.alarms.snapshot import Snapshot


def stale_data(pack: Snapshot) -> Verdict | None:
    if pack.starting:
        return None
    readings, cells = pack.readings, [cell.stale for cell in pack.state.cells]
    flags = np.array([*cells, not readings.current_fresh, not readings.temperatures_fresh.all()])

    def describe() -> str:
        kinds = {"voltage": not readings.cells_fresh.all(), "current": flags[-2]}
        if flags[-1]:
            kinds[f"temperature from {readings.probes[readings.temperatures_fresh.argmin()]}"] = True
        missing = " or ".join(kind for kind, lacking in kinds.items() if lacking)
        cause = f"no fresh {missing}" if missing else "the estimator cannot use the readings"
        return "; ".join([cause, *pack.source_problems])

    return Verdict(flags, ~flags, describe, cells=len(cells))


def open_wire(pack: Snapshot) -> Verdict:
    """An open wire spoils the readings of the cells on both sides of it."""
    wires, cells = pack.readings.open_wires, len(pack.readings.cell_voltages)
    taps = np.zeros(cells + 1, bool)
    taps[[tap for tap in wires if 0 <= tap <= cells]] = True
    beside = taps[:-1] | taps[1:]
    return Verdict(
        beside, ~beside, lambda: f"check sense wire {', '.join(f'C{tap}' for tap in wires)}", cells=cells
    )


def protection(pack: Snapshot) -> str | None:
    said = (
        f"{source}: {', '.join(words)}" for source, each in pack.protections.items() if (words := each.faults)
    )
    return "; ".join(said) or None
