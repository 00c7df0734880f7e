"""The lines that put identified models to use in a config."""

import json
from collections.abc import Sequence

from bms.cell.limits import Limits

LEAD = "For your config, with your own name and count of cells. Check the limits against the data sheet:"


def config_lines(files: Sequence[str], limits: Limits) -> str:
    """`files` has one model for each cell, or one for all."""
    # TOML takes JSON's strings, but for DEL and the escapes of characters beyond 16 bits.
    quoted = [json.dumps(file, ensure_ascii=False).replace("\x7f", r"\u007f") for file in files]
    model = quoted[0] if len(files) == 1 else "[\n" + "".join(f"  {file},\n" for file in quoted) + "]"
    return (
        f'[[packs]]\nname = "pack"\ncells = {len(files)}\nmodel = {model}\n\n[packs.limits]\n'
        f"cell_voltage_min = {limits.cell_voltage_min}\n"
        f"cell_voltage_max = {limits.cell_voltage_max}\n"
        f"charge_current_max = {limits.charge_current_max}\n"
        f"discharge_current_max = {limits.discharge_current_max}"
    )
