"""The lines that put identified models to use in a config."""

import json
from collections.abc import Sequence

from bms.cell.limits import Limits

LEAD = "To paste into a config, with your own name and count of cells:"


def config_lines(files: Sequence[str], limits: Limits) -> str:
    """`files` has one model for each cell, or one for all."""
    # TOML takes JSON's strings, but for DEL and the escapes of characters beyond 16 bits.
    quoted = [json.dumps(file, ensure_ascii=False).replace("\x7f", r"\u007f") for file in files]
    model = quoted[0] if len(files) == 1 else "[\n" + "".join(f"  {file},\n" for file in quoted) + "]"
    return (
        f'[[packs]]\nname = "pack"\ncells = {len(files)}\nmodel = {model}\n'
        "# The model's limits. Check them against the data sheet, and set any that differ.\n"
        f"# limits.cell_voltage_min = {limits.cell_voltage_min}\n"
        f"# limits.cell_voltage_max = {limits.cell_voltage_max}\n"
        f"# limits.charge_current_max = {limits.charge_current_max:.3g}\n"
        f"# limits.discharge_current_max = {limits.discharge_current_max:.3g}"
    )
