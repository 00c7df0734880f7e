"""What Home Assistant is shown of a pack, a bank and a cell. A `key` is that of the state message."""

from typing import NamedTuple


class Sensor(NamedTuple):
    key: str
    name: str
    unit: str | None = None
    device_class: str | None = None  # only where the unit fits the class; a misfit fails the discovery
    digits: int = 1
    measured: bool = False  # a reading, which needs no model and is null when stale
    enabled: bool = True
    value: str | None = None  # a template's expression, where it is not just the key

    @property
    def state_class(self) -> str | None:
        """The Energy dashboard takes only totals."""
        return "total_increasing" if self.device_class == "energy" else "measurement" if self.unit else None


class Summary(NamedTuple):
    """It ignores the status topic: stale data is the very thing that it may have to show."""

    platform: str
    key: str
    name: str
    value: str
    device_class: str | None = None
    attributes: str | None = None  # an expression too, for what is too long for a state


def _flag(key: str, name: str, condition: str, device_class: str | None = "problem") -> Summary:
    return Summary("binary_sensor", key, name, f"'ON' if {condition} else 'OFF'", device_class)


def _words(key: str, name: str, words: str, between: str = ", ", attributes: str | None = None) -> Summary:
    return Summary("sensor", key, name, f"({words} | join('{between}'))[:255] or 'none'", None, attributes)


_WARMEST = "(value_json.temperatures | reject('none') | max | default(none))"
# A state holds 255 characters. The findings share them, so that each still names its cell.
_SHARE = "[255 // (value_json.findings | length or 1) - 1, 20] | max"
BANK_SENSORS = (
    Sensor("soc", "State of charge", "%", "battery"),
    Sensor("soc_std", "State of charge uncertainty", "%"),
    Sensor("voltage", "Voltage", "V", "voltage", 2, measured=True),
    Sensor("current", "Current", "A", "current", 2, measured=True),
    Sensor("power_w", "Power", "W", "power", 0, measured=True),
    Sensor("energy_in_kwh", "Energy in", "kWh", "energy", 2, measured=True),
    Sensor("energy_out_kwh", "Energy out", "kWh", "energy", 2, measured=True),
    Sensor("lowest_cell_voltage", "Lowest cell voltage", "V", "voltage", 3, measured=True),
    Sensor("highest_cell_voltage", "Highest cell voltage", "V", "voltage", 3, measured=True),
    Sensor("temperature", "Temperature", "°C", "temperature", measured=True, value=_WARMEST),
    Sensor("remaining_ah", "Remaining charge", "Ah", digits=2),
    Sensor("remaining_wh", "Remaining energy", "Wh", "energy_storage", 0),
    Sensor("time_to_empty_s", "Time to empty", "s", "duration", 0),
    Sensor("time_to_full_s", "Time to full", "s", "duration", 0),
)
PACK_SENSORS = (
    *BANK_SENSORS,
    Sensor("lowest_cell", "Lowest cell", digits=0, measured=True),
    Sensor("highest_cell", "Highest cell", digits=0, measured=True),
    Sensor("imbalance_ah", "Imbalance", "Ah", digits=2),
    Sensor("charge_limit_a", "Charge current limit", "A", "current"),
    Sensor("discharge_limit_a", "Discharge current limit", "A", "current"),
    Sensor("health", "Health", "%", value="value_json.health if value_json.health_learned else none"),
    Sensor("weakest_cell", "Weakest cell", digits=0),
    Sensor("current_offset_a", "Current offset", "A", "current", 3, enabled=False),
)
# A cell's SoC takes no battery class, or Home Assistant may show one cell as the device's battery.
CELL_SENSORS = (
    Sensor("soc", "state of charge", "%"),
    Sensor("voltage", "voltage", "V", "voltage", 3, measured=True),
    Sensor("soc_std", "uncertainty", "%", enabled=False),
    Sensor("capacity_ah", "capacity", "Ah", digits=2, enabled=False),
    Sensor("balance_ah", "balancing", "Ah", digits=2, enabled=False),
)

_SUMMARIES = (
    _flag("problem", "Problem", "value_json.alarms"),
    _words("alarms", "Alarms", "value_json.alarms | map(attribute='name')"),
    _flag("full_charge_needed", "Full charge needed", "value_json.full_charge_needed", None),
)
BANK_SUMMARIES = (
    *_SUMMARIES,
    _words("missing", "Missing packs", "value_json.packs | selectattr('missing') | map(attribute='pack')"),
)
PACK_SUMMARIES = (
    *_SUMMARIES,
    _flag("failing_cell", "Failing cell", "value_json.findings"),
    _words(
        "findings",
        "Findings",
        f"value_json.findings | map(attribute='message') | map('truncate', {_SHARE}, false, '...', 0)",
        between=" ",
        attributes="{'findings': value_json.findings[:20]}",
    ),
)
