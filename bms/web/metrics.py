"""Prometheus's text format. A value that is unknown or stale has no sample, so no graph draws it as live."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple, get_args

from bms.pack.state import AlarmName
from bms.web.view import PackView

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PERCENT = 0.01  # Prometheus has ratios


class Gauge(NamedTuple):
    name: str
    field: str  # of the state
    help: str
    scale: float = 1.0
    estimated: bool = True  # so it goes on as a mere count of charge while readings are stale


PACK_GAUGES = (
    Gauge("soc_ratio", "soc", "Usable state of charge", PERCENT),
    Gauge("soc_std_ratio", "soc_std", "Its standard deviation", PERCENT),
    Gauge("voltage_volts", "voltage", "Sum of the cell voltages", estimated=False),
    Gauge("current_amperes", "current", "Current; positive charges", estimated=False),
    Gauge("power_watts", "power_w", "Power; positive charges", estimated=False),
    Gauge("energy_in_watt_hours_total", "energy_in_kwh", "Energy charged", 1000, estimated=False),
    Gauge("energy_out_watt_hours_total", "energy_out_kwh", "Energy discharged", 1000, estimated=False),
    Gauge("full_charge_needed", "full_charge_needed", "1 while the SoC needs a full charge"),
    Gauge("remaining_ampere_hours", "remaining_ah", "Charge that the pack can still give"),
    Gauge("remaining_watt_hours", "remaining_wh", "Energy that the pack can still give"),
    Gauge("imbalance_ampere_hours", "imbalance_ah", "Charge that balancing would gain"),
    Gauge("time_to_empty_seconds", "time_to_empty_s", "Time to empty at the recent current"),
    Gauge("time_to_full_seconds", "time_to_full_s", "Time to full at the recent current"),
    Gauge("charge_limit_amperes", "charge_limit_a", "Advised most charge current", estimated=False),
    Gauge("discharge_limit_amperes", "discharge_limit_a", "Advised most discharge current", estimated=False),
    Gauge("health_ratio", "health", "Least cell capacity over its model's", PERCENT),
    Gauge("weakest_cell", "weakest_cell", "Number of the cell with the least capacity"),
)
CELL_GAUGES = (
    Gauge("soc_ratio", "soc", "State of charge", PERCENT),
    Gauge("soc_std_ratio", "soc_std", "Its standard deviation", PERCENT),
    Gauge("voltage_volts", "voltage", "Terminal voltage", estimated=False),
    Gauge("capacity_ampere_hours", "capacity_ah", "Learned capacity"),
    Gauge("resistance_ohms", "resistance_ohm", "Learned resistance"),
    Gauge("stale", "stale", "1 while the cell lacks fresh readings", estimated=False),
)

# Label values are pack names, fixed words and numbers, none of which can hold a character to escape.
Samples = Iterable[tuple[PackView, str, float | None]]


def exposition(packs: Sequence[PackView]) -> Iterator[str]:
    """One family at a time, so that the caller can let the scheduler run in between."""
    running = [(pack, pack.state) for pack in packs if pack.status in ("live", "stale")]
    yield _family("pack_up", "1 while its data is live", ((p, "", p.status == "live") for p in packs))
    yield _family("broker_connected", "1 while connected", ((p, "", p.broker_connected) for p in packs))
    yield _family(
        "slots_total", "Scheduler slots served", ((p, "", p.state.scheduler.slots) for p in packs), "counter"
    )
    yield _family(
        "overruns_total", "Slots missed", ((p, "", p.state.scheduler.overruns) for p in packs), "counter"
    )
    alarms = (
        (pack, f',alarm="{name}"', any(alarm.name == name for alarm in state.alarms))
        for pack, state in running
        for name in get_args(AlarmName)
    )
    yield _family("alarm", "1 while raised", alarms)
    findings = (
        (pack, f',cell="{each.cell}",kind="{each.kind}"', 1)
        for pack, state in running
        for each in state.findings
    )
    yield _family("finding", "1 while it stands", findings)
    temperatures = (
        (pack, f',sensor="{number}"', degrees)
        for pack, state in running
        for number, degrees in enumerate(state.temperatures, 1)
    )
    yield _family("temperature_celsius", "Temperature", temperatures)
    runs = [(pack, state.cycler) for pack, state in running if state.cycler]
    yield _family("cycler_step", "Step of the run, from 1", ((p, "", run.step) for p, run in runs))
    yield _family("cycler_steps", "Steps in its profile", ((p, "", run.steps) for p, run in runs))
    for gauge in PACK_GAUGES:
        values = ((pack, "", _value(gauge, state, state.stale)) for pack, state in running)
        kind = "counter" if gauge.name.endswith("_total") else "gauge"
        yield _family(f"pack_{gauge.name}", gauge.help, values, kind)
    for gauge in CELL_GAUGES:
        values = (
            (pack, f',cell="{cell.cell}"', _value(gauge, cell, cell.stale))
            for pack, state in running
            for cell in state.cells
        )
        yield _family(f"cell_{gauge.name}", gauge.help, values)


def _value(gauge: Gauge, holder: object, stale: bool) -> float | None:
    value: float | None = getattr(holder, gauge.field)
    return None if value is None or (stale and gauge.estimated) else value * gauge.scale


def _family(name: str, about: str, samples: Samples, kind: str = "gauge") -> str:
    lines = (
        f'bms_{name}{{pack="{pack.name}"{labels}}} {value:.12g}\n'
        for pack, labels, value in samples
        if value is not None
    )
    return f"# HELP bms_{name} {about}\n# TYPE bms_{name} {kind}\n{''.join(lines)}"
