"""`bms probe --scan`: the config for what answers on a port. The drivers' package does the asking."""

import asyncio
import json
import math
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from bms.config.drivers import driver_names, find_driver
from bms.config.template import TO_EDIT
from bms.errors import ConfigError
from bms.hardware import FrontEnd, Sample

GROUP = "bms.scans"
STABLE_NAMES = Path("/dev/serial/by-id")
HIGHEST_LFP_V = 3.65
TURN_S = 0.4  # what one board takes of a line at 9600 baud
MOST_AT_USUAL_PACE = 6  # boards on a line; more take so long to go round that they would be stale


def scan_port(port: str, driver: str | None) -> str:
    """The text of a config, or an error that says what to check. Progress goes to standard error."""
    drivers = {driver: _front_end(driver)} if driver else _front_ends()
    scans = entry_points(group=GROUP)
    if "serial" not in scans.names:
        raise ConfigError("the scan is not installed. Install multicell-bms again.")
    search = scans["serial"].load()(
        _stable(port), drivers, bool(driver), lambda news: print(news, file=sys.stderr)
    )
    found = asyncio.run(search)
    return "\n".join(_pack(keys, sample, len(found)) for keys, sample in found)


def _front_end(name: str) -> type[FrontEnd]:
    return find_driver(name, FrontEnd)  # type: ignore[type-abstract]


def _front_ends() -> dict[str, type[FrontEnd]]:
    kinds = {}
    for name in driver_names():
        with suppress(ConfigError):  # a load or a supply, or a broken package
            kinds[name] = _front_end(name)
    return kinds


def _stable(port: str) -> str:
    """A name that holds wherever the config is saved, and after the adapter has been plugged in again."""
    if "://" in port or not port.strip():
        return port
    path = Path(port).absolute()
    return str(next((name for name in sorted(STABLE_NAMES.glob("*")) if name.resolve() == path), path))


def _pack(keys: Mapping[str, Any], sample: Sample, boards: int) -> str:
    source = [
        "[[packs.sources]]",
        *(f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in keys.items()),
    ]
    if boards > MOST_AT_USUAL_PACE:
        source.append(f"period_s = {math.ceil(TURN_S * boards)}    # the time of a round")
    name = "-".join(str(keys[key]) for key in ("driver", "address") if key in keys)
    volts = [value for value in sample.cell_voltages if not math.isnan(value)]
    cells = f"cells = {len(sample.cell_voltages)}"
    if not sample.cell_voltages:
        cells = f"cells = 1    # {TO_EDIT}: it reads no cell, so add the source that does, above this one"
    model = "generic-nickel" if volts and min(volts) > HIGHEST_LFP_V else "generic-lfp"
    pack = [
        f"# Read {_summary(volts, sample.current)}.",
        "[[packs]]",
        f"name = {json.dumps(name)}",
        cells,
        f'model = "{model}"    # {TO_EDIT}: it sets the chemistry and the limits',
        f"capacity_ah = 100.0    # {TO_EDIT}: of one cell or parallel group",
    ]
    return "\n".join([*pack, "", *source, ""])


def _summary(volts: Sequence[float], current: float | None) -> str:
    cells = [f"cells from {min(volts):.3f} to {max(volts):.3f} V"] if volts else []
    return " and ".join([*cells, "no current" if current is None else f"{current:+.2f} A"])
