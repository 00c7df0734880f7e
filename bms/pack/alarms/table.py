"""Every alarm, a row each, in the order in which they are checked.

A rule is a function of the `Snapshot`. One that must remember something is a method of an object made here,
since each pack has a table of its own.
"""

from bms.config.resolved import PackConfig
from bms.pack.alarms import estimate_rules, limit_rules, sensor_rules
from bms.pack.alarms.implausible import Implausible
from bms.pack.alarms.overruns import Overruns
from bms.pack.alarms.polarity import Polarity
from bms.pack.alarms.rule import Debounced, Immediate, Rule
from bms.pack.state import AlarmName

MISFIT_DELAY_S = 60.0  # one hard pulse says little about a cell
OVERRUNS_DELAY_S = 5.0  # longer than another program's start

# These can also arise before a pack's first state and after its last.
DISK_ALARMS: tuple[AlarmName, ...] = ("store_damaged", "checkpoint", "recording", "history")


def alarm_table(config: PackConfig, stale_after_s: float) -> list[Rule]:
    polarity = Polarity(config.capacity_ah, stale_after_s)
    return [
        Immediate("store_damaged", lambda pack: pack.store_damage),
        Immediate("checkpoint", lambda pack: pack.checkpoint_problem),
        Immediate("recording", lambda pack: pack.recording_problem),
        Immediate("history", lambda pack: pack.history_problem),
        Debounced("stale_data", sensor_rules.stale_data, delay_s=0),  # staleness is a delay already
        Immediate("protection", sensor_rules.protection),
        Debounced("open_wire", sensor_rules.open_wire),
        Debounced("cell_voltage_high", limit_rules.cell_voltage_high),
        Debounced("cell_voltage_low", limit_rules.cell_voltage_low),
        Debounced("charge_current", limit_rules.charge_current),
        Debounced("discharge_current", limit_rules.discharge_current),
        Debounced("temperature_high", limit_rules.temperature_high),
        Debounced("temperature_low", limit_rules.temperature_low),
        Debounced("charging_below_freezing", limit_rules.charging_below_freezing),
        Debounced("model_misfit", estimate_rules.model_misfit, delay_s=MISFIT_DELAY_S),
        Immediate("implausible", Implausible().message),
        Debounced("low_soc", estimate_rules.low_soc),
        Debounced("imbalance", estimate_rules.imbalance),
        Debounced("overruns", Overruns().judge, delay_s=OVERRUNS_DELAY_S),
        Immediate("estimator_fault", lambda pack: pack.estimator_problem),
        Immediate("current_sign", lambda _: polarity.problem, on_sample=polarity.add),
    ]
