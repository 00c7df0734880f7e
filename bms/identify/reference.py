"""Tells slow tests from dynamic logs, and chooses the one that defines SoC."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bms.cell.equations import ROOM_TEMPERATURE_C
from bms.errors import ModelError
from bms.identify.joining import chains
from bms.identify.legs import SLOW_C, Kind
from bms.identify.run import SAME_TEMPERATURE_K, Run, counted_run
from bms.identify.sign import check_sign
from bms.identify.slow_test import WHOLE_SHARE, find_slow_test
from bms.logs.log import Log

FASTEST_C = 1.2  # of the slowest leg in a set of constant currents: 1C, for a cell that has aged
RATES_APART = 1.5  # the least ratio between two rates that shows the resistance


def counted_runs(logs: Sequence[Log]) -> list[Run]:
    """The runs, with the reference first. The logs' order plays no part."""
    files = [counted_run(log) for log in logs]
    for run in files:
        check_sign(run)
    found = chains(sorted(files, key=lambda run: (-np.ptp(run.soc), run.voltage.sum())))
    joined = [run for run, _ in found]
    tests = _whole_tests(joined, Kind.RESTED) or _slowest_of_a_set(joined)
    if not tests:
        raise _no_curve(files)
    reference = min(tests, key=lambda number: _rank(tests[number]))
    runs = [tests.pop(reference)]
    for number, (_, parts) in enumerate(found):
        if number in tests and _is_slow_discharge(tests[number]):
            runs.append(tests[number])
        elif number != reference:
            runs += parts
    return runs


def _whole_tests(runs: Sequence[Run], worst: Kind) -> dict[int, Run]:
    """By their place among the runs."""
    tests = {n: test for n, run in enumerate(runs) if (test := find_slow_test(run.legs, run.soc, worst))}
    least_ah = WHOLE_SHARE * max((test.main.size_ah for test in tests.values()), default=0.0)
    return {n: replace(runs[n], slow_test=test) for n, test in tests.items() if test.main.size_ah > least_ah}


def _slowest_of_a_set(runs: Sequence[Run]) -> dict[int, Run]:
    """Constant currents too fast to show the curve alone do so together, if their rates differ."""
    steady = [leg for run in runs for leg in run.legs if leg.kind is Kind.STEADY]
    fastest_a = max((leg.typical_a for leg in steady), default=0.0)
    return {
        number: run
        for number, run in _whole_tests(runs, Kind.STEADY).items()
        if run.slow_test
        and (main := run.slow_test.main).typical_a < min(FASTEST_C * main.size_ah, fastest_a / RATES_APART)
    }


def _is_slow_discharge(run: Run) -> bool:
    """Such a log is known to start full. Any other is placed by its voltage."""
    return bool(run.slow_test and run.slow_test.main.kind is Kind.SLOW and run.slow_test.main.charge_ah < 0)


def _rank(run: Run) -> tuple[float, ...]:
    """The best reference is a slow discharge near room temperature, with a charge beside it."""
    assert run.slow_test
    main = run.slow_test.main
    away = round(abs(run.typical_temperature_c - ROOM_TEMPERATURE_C) / SAME_TEMPERATURE_K)
    return (main.charge_ah > 0, main.kind, away, run.slow_test.back is None, -main.size_ah)


def _no_curve(runs: Sequence[Run]) -> ModelError:
    for run in runs:
        if run.unlogged.any():
            return ModelError(
                f"{run.log.name}: the voltage moves across gaps in the logging, the first of which ends at "
                f"{run.log.time_s[run.unlogged][0]:.0f} s, so charge flowed that the log does not show and "
                "the capacity is unknown. Export every step or a charge counter, or add a slow discharge."
            )
    return ModelError(
        f"{', '.join(run.log.name for run in runs)}: there is no slow discharge, nor any other test that "
        f"shows the whole curve. Add a log that goes from full to empty, or back: in {1 / SLOW_C:g} hours or "
        "more, as `bms cycle identify` records; or in steps with rests of 10 minutes or more, as HPPC and "
        "GITT do; or at two constant currents, one of them 1C or less."
    )
