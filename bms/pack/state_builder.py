"""Makes the state message from readings and an estimate, leaving out whatever would be a guess."""

import numpy as np

from bms.arrays import Bools, Floats
from bms.config.resolved import PackConfig
from bms.estimator.estimate import PackEstimate
from bms.hardware import Sample
from bms.pack.advice import balancing_ah, reasons_to_stop
from bms.pack.limits import PackLimits
from bms.pack.readings import Readings
from bms.pack.soc_trust import SocTrust
from bms.pack.state import CellState, PackState, SchedulerProgress, utc_now
from bms.pack.time_left import TimeLeft

LEARNED_SHARE = 1.2  # of a model's `capacity_std`; the filter starts well above it


def _shown(values: Floats, where: Bools, digits: int) -> list[float | None]:
    rounded = values.round(digits)
    return list(
        (rounded if where.all() else np.where(where, rounded.astype(object), np.array(None))).tolist()
    )


class StateBuilder:
    def __init__(self, pack: PackConfig, limits: PackLimits) -> None:
        self._pack, self._limits = pack, limits
        self._models = pack.models or ()
        self._rated_ah = np.array([model.capacity_ah for model in self._models])
        self._time_left = TimeLeft(pack.capacity_ah or 0.0)
        self.trust = SocTrust(pack.name, pack.options.full_charge_std)

    def add(self, sample: Sample) -> None:
        self._time_left.add(sample.time, sample.current)

    def state(
        self,
        readings: Readings,
        stale: Bools,
        estimate: PackEstimate | None,
        known: Bools,
        progress: SchedulerProgress,
    ) -> PackState:
        """`known` marks the cells whose estimate rests on a reading, of this run or an earlier one."""
        fresh, ages = readings.cells_fresh, readings.cell_ages_s
        columns = [_shown(readings.cell_voltages, fresh, 5), _shown(ages, np.isfinite(ages), 2)]
        if estimate:
            cells = estimate.cells
            columns += [
                _shown(100 * cells.soc, known, 2),
                _shown(100 * cells.soc_std, known, 3),
                _shown(cells.v_qst, known, 4),
                _shown(cells.capacity_ah, known, 4),
                _shown(cells.capacity_std_ah, known, 4),
                _shown(cells.resistance_ohm, known, 7),
                _shown(cells.resistance_std_ohm, known, 7),
                _shown(balancing_ah(cells), known, 4),
                _shown(cells.balance_std_ah, known, 4),
            ]
        current = readings.current
        state = PackState(
            pack=self._pack.name,
            time=utc_now(),
            elapsed_s=round(readings.time, 3),
            online=bool(fresh.any()) or readings.current_fresh,
            stale=bool(stale.all()) or not readings.current_fresh,
            voltage=round(float(readings.cell_voltages.sum()), 4) if fresh.all() else None,
            current=round(current, 5) if current is not None and readings.current_fresh else None,
            current_age_s=None if current is None else round(readings.current_age_s, 2),
            temperatures=_shown(readings.temperatures, readings.temperatures_fresh, 2),
            alarms=[],
            findings=list(estimate.findings) if estimate else [],
            scheduler=progress,
            cells=list(map(CellState, range(1, len(stale) + 1), stale.tolist(), *columns)),
        )
        if state.voltage is not None and state.current is not None:
            state.power_w = round(state.voltage * state.current, 3)
        _add_extremes(state, readings)
        blind = None
        if estimate and known.all():
            self._add_pack_estimate(state, estimate)
            blind = "stale data" if state.stale or stale.any() else None
        self.trust.judge(state)
        charge, discharge = reasons_to_stop(readings, self._limits)
        if charge or blind:
            state.charge_limit_a, state.no_charge_reason = 0.0, charge or blind
        if discharge or blind:
            state.discharge_limit_a, state.no_discharge_reason = 0.0, discharge or blind
        return state

    def _add_pack_estimate(self, state: PackState, estimate: PackEstimate) -> None:
        state.soc = round(100 * float(estimate.soc), 2)
        state.soc_std = round(100 * float(estimate.soc_std), 3)
        state.remaining_ah = round(float(estimate.remaining_ah), 4)
        state.remaining_wh = round(float(estimate.remaining_wh), 2)
        state.usable_ah = round(float(estimate.remaining_ah + estimate.headroom_ah), 4)
        state.imbalance_ah = round(float(estimate.imbalance_ah), 4)
        state.charge_limit_a = round(float(estimate.charge_limit_a), 3)
        state.discharge_limit_a = round(float(estimate.discharge_limit_a), 3)
        state.current_offset_a = round(float(estimate.current_offset_a), 5)
        state.current_offset_std_a = round(float(estimate.current_offset_std_a), 5)
        state.weakest_cell = estimate.weakest_cell
        health = 100 * estimate.cells.capacity_ah / self._rated_ah
        worst = health.argmin()
        state.health = round(float(health[worst]), 1)
        state.health_std = round(
            float(100 * estimate.cells.capacity_std_ah[worst] / self._rated_ah[worst]), 1
        )
        state.health_learned = state.health_std <= 100 * LEARNED_SHARE * self._models[worst].capacity_std
        self._time_left.fill(state)


def _add_extremes(state: PackState, readings: Readings) -> None:
    """Among the cells that are fresh."""
    if readings.cells_fresh.any():
        volts = np.where(readings.cells_fresh, readings.cell_voltages, np.nan)
        lowest, highest = state.cells[np.nanargmin(volts)], state.cells[np.nanargmax(volts)]
        state.lowest_cell, state.lowest_cell_voltage = lowest.cell, lowest.voltage
        state.highest_cell, state.highest_cell_voltage = highest.cell, highest.voltage
