"""Builds the instruments that a config's [cycler] table names. It opens nothing."""

from collections.abc import Sequence
from typing import Any

from bms.cell.limits import Limits
from bms.config.drivers import driver_config
from bms.config.keys import CyclerSettings
from bms.config.resolved import Config, PackConfig
from bms.cycler.envelope import Envelope
from bms.cycler.outputs import ROLES, Outputs
from bms.errors import ConfigError
from bms.hardware import Context, Instrument, Load, Supply

SIMULATED = "simulated"


def cycled_pack(config: Config) -> PackConfig:
    return config.pack(config.cycler.pack if config.cycler else None)


def strictest(cells: Sequence[Limits]) -> Limits:
    """The limits within which every one of these cells is within its own."""
    values = {key: [getattr(cell, key) for cell in cells] for key in Limits.model_fields}
    return cells[0].model_copy(update={k: max(v) if k.endswith("min") else min(v) for k, v in values.items()})


def build_outputs(
    settings: CyclerSettings | None, context: Context, where: str, mistakes: list[ConfigError] | None = None
) -> Outputs:
    """Given `mistakes`, an instrument with a wrong table is noted there, and the other still built."""
    tables = {-1: settings.load, 1: settings.supply} if settings else {}
    kinds: dict[int, Any] = {-1: Load, 1: Supply}
    built: dict[int, Instrument] = {}
    for sign, table in tables.items():
        try:
            if table is not None:
                place = f"{where}: cycler.{ROLES[sign]}"
                built[sign] = driver_config(table, kinds[sign], place).build(context)
        except ConfigError as error:
            if mistakes is None:
                raise
            mistakes.append(error)
    if not built:
        missing = f"{where}: there is no instrument. Add a [cycler] table with a load, a supply or both."
        raise mistakes[0] if mistakes else ConfigError(missing)
    return Outputs(built, context.clock)


def build_envelope(pack: PackConfig, outputs: Outputs) -> Envelope:
    if pack.limits is None:
        raise ConfigError(
            f"{pack.where}: the cells' limits are not known. Give a model, or a [packs.limits] table with "
            "cell_voltage_min, cell_voltage_max, charge_current_max and discharge_current_max."
        )
    ratings = {sign: instrument.ratings for sign, instrument in outputs.by_sign.items()}
    return Envelope(pack.limits, pack.capacity_ah, ratings.get(-1), ratings.get(1))


def is_simulated(config: Config) -> bool:
    """Whether every instrument is."""
    tables = (config.cycler.load, config.cycler.supply) if config.cycler else ()
    return all(table["driver"] == SIMULATED for table in tables if table)


def refuse_make_believe(config: Config, pack: PackConfig) -> None:
    """A real instrument must never be guarded by readings that are not of its pack."""
    for source in pack.sources:
        if not is_simulated(config) and (source.speed or source.driver.name == SIMULATED):
            raise ConfigError(
                f"{pack.where}: {source.label} does not read real cells, so it cannot guard a real "
                "instrument. Give the pack's real sources, or simulate the instruments too."
            )
