"""Puts a checkpoint into a new scheduler: whole where nothing has changed, and otherwise what still holds."""

import logging
from dataclasses import replace

import numpy as np

from bms.arrays import Bools
from bms.config.model_files import builtin_names
from bms.config.resolved import PackConfig
from bms.estimator.migration import is_format_1, stored_belief
from bms.estimator.scheduler import Scheduler
from bms.pack.cell_names import name_cells
from bms.store.checkpoint import Checkpoint
from bms.store.downtime import seconds_between, timestamp_now

log = logging.getLogger(__name__)

CARRIED_SOC_STD = 0.1  # two models of one cell disagree on its SoC by up to about this


def restore(scheduler: Scheduler, checkpoint: Checkpoint, pack: PackConfig, fingerprints: list[str]) -> bool:
    """Tells whether all of it could be used. A `ValueError` if it is malformed."""
    name, stored, registers = pack.name, np.array(checkpoint.models), checkpoint.registers
    afresh = stored == ""
    same = (stored == fingerprints) | afresh
    belief = stored_belief(registers, checkpoint.soc)
    if is_format_1(registers):
        # The built-in models have changed since. Nothing of that format is carried with any certainty, so
        # it does no harm if the user has changed the model too. Resistance is a multiple of the model's.
        belief = replace(belief, resistance=np.where(same, belief.resistance, 1.0))
        same |= np.isin(pack.options.model or [], builtin_names())
    # The learned offset would be taken off twice, and capacity and resistance are in the old amperes.
    recalibrated = checkpoint.calibration != pack.calibration
    changed = (~same | recalibrated) & ~afresh
    away_s = seconds_between(checkpoint.timestamp, timestamp_now())

    if changed.any():
        what = "the current's offset, gain or sign" if recalibrated else f"the model of {_cells(changed)}"
        log.warning(
            f"{name}: {what} changed. "
            "The stored SoC is kept as a guess; capacity, resistance and offset are learned again."
        )
        belief = replace(
            belief,
            soc_std=np.where(changed, CARRIED_SOC_STD, belief.soc_std),
            capacity=np.where(changed, 1.0, belief.capacity),
            resistance=np.where(changed, 1.0, belief.resistance),
            offset_a=0.0 if changed.all() else belief.offset_a,
        )
    if changed.any() or not scheduler.fits(registers):
        scheduler.believe(belief)
        scheduler.skip(away_s)
    else:
        scheduler.restore(registers, away_s)
    if kept := np.count_nonzero(~changed & ~afresh):
        away = "an unknown time" if away_s is None else f"{away_s:.0f} s"
        log.info(f"{name}: restored {kept} of {len(stored)} cells, after {away} away")
    if afresh.any():
        scheduler.reset_cells(np.flatnonzero(afresh).tolist())
        log.info(f"{name}: starting afresh for {_cells(afresh)}")
    return not changed.any()


def _cells(flags: Bools) -> str:
    return name_cells((np.flatnonzero(flags) + 1).tolist())
