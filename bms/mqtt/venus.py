"""The message that dbus-mqtt-battery takes on Venus OS, as a meter. An inverter obeys limits, so it has none.

The receiver refuses a null and an unknown key, and keeps the last value of a key that is left out.
"""

import json
from statistics import median
from typing import Any

from bms.pack.state import AlarmName, PackState

MAX_CELLS = 24  # that the receiver has a key for
WARNING, ALARM = 1, 2
ALARMS: dict[str, tuple[AlarmName, int]] = {
    "LowVoltage": ("cell_voltage_low", ALARM),
    "HighVoltage": ("cell_voltage_high", ALARM),
    "LowSoc": ("low_soc", WARNING),
    "HighChargeCurrent": ("charge_current", ALARM),
    "HighDischargeCurrent": ("discharge_current", ALARM),
    "CellImbalance": ("imbalance", WARNING),
    "LowChargeTemperature": ("charging_below_freezing", ALARM),
    "LowTemperature": ("temperature_low", ALARM),
    "HighTemperature": ("temperature_high", ALARM),
}


def venus_message(state: PackState) -> str | None:
    """None unless all is live and rests on no guess: users hang cut-offs and forced charges on the SoC."""
    remaining_ah, usable_ah = state.remaining_ah, state.usable_ah
    if state.stale or state.first_guess or state.power_w is None or remaining_ah is None or usable_ah is None:
        return None
    if any(cell.stale for cell in state.cells):
        return None
    raised, missing = {alarm.name for alarm in state.alarms}, sum(pack.missing for pack in state.packs)
    message: dict[str, Any] = {
        "Dc": {"Power": state.power_w, "Voltage": state.voltage, "Current": state.current},
        "Soc": state.soc,
        "InstalledCapacity": usable_ah,
        "Capacity": remaining_ah,
        "ConsumedAmphours": round(usable_ah - remaining_ah, 4),
        "Alarms": {key: level * (name in raised) for key, (name, level) in ALARMS.items()},
        "System": {
            "MinCellVoltage": state.lowest_cell_voltage,
            "MaxCellVoltage": state.highest_cell_voltage,
            "NrOfModulesOnline": len(state.packs) - missing or 1,
            "NrOfModulesOffline": missing,
        },
    }
    if degrees := [each for each in state.temperatures if each is not None]:
        message["Dc"]["Temperature"] = median(degrees)
    if 0 < len(state.cells) <= MAX_CELLS:
        message["Voltages"] = {f"Cell{cell.cell}": cell.voltage for cell in state.cells}
    return json.dumps(message)
