"""Turns a config file into models, limits and drivers' settings, or names the mistake. Opens no device."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bms.cell.limits import Limits
from bms.cell.model import CellModel
from bms.config.banks import resolve_banks
from bms.config.drivers import driver_config
from bms.config.keys import (
    FileSettings,
    PackSettings,
    SourceSettings,
)
from bms.config.model_files import load_model
from bms.config.resolved import Config, PackConfig, SourceConfig
from bms.errors import BmsError, ConfigError
from bms.files.text import read_toml
from bms.hardware import FrontEnd
from bms.schema import parse


def load_config(path: Path | str) -> Config:
    return parse_config(read_toml(path), Path(path).parent, str(path))


def parse_config(data: Mapping[str, Any], directory: Path = Path(), where: str = "config") -> Config:
    """The same as `load_config`, from the tables that a file would hold."""
    _refuse_nul(data, f"{where}: ")
    file = parse(FileSettings, data, where)
    packs: dict[str, PackConfig] = {}
    for number, settings in enumerate(file.packs, 1):
        place = f"{where}: packs[{number}]"
        if settings.name.lower() in packs:
            raise ConfigError(f"{place}.name: another pack is named {settings.name!r}. Rename one.")
        packs[settings.name.lower()] = _pack(settings, directory, place)
    state = directory / (file.state.directory or os.environ.get("STATE_DIRECTORY", "state").split(":")[0])
    recordings = file.recording and file.recording.directory
    config = Config(
        directory=directory,
        mqtt=file.mqtt,
        web=file.web,
        state_directory=state,
        checkpoint_interval_s=file.state.interval_s,
        recording=file.recording,
        recording_directory=directory / recordings if recordings else state / "recordings",
        packs=tuple(packs.values()),
        cycler=file.cycler,
        where=where,
        banks=resolve_banks(file.banks, list(packs.values()), where),
    )
    if file.cycler:
        try:
            config.pack(file.cycler.pack)
        except ConfigError as error:
            raise ConfigError(str(error).replace(where, f"{where}: cycler.pack", 1)) from None
    return config


def _refuse_nul(value: object, place: str) -> None:
    """No path, host or variable can hold one, and each would fail in its own way, later."""
    if isinstance(value, str) and "\0" in value:
        raise ConfigError(f"{place.rstrip('.')}: holds a NUL character. Remove it.")
    if isinstance(value, Mapping):
        for key, item in value.items():
            _refuse_nul(item, f"{place}{key}.")
    elif isinstance(value, list):
        for number, item in enumerate(value, 1):
            _refuse_nul(item, f"{place.rstrip('.')}[{number}].")


def _pack(settings: PackSettings, directory: Path, where: str) -> PackConfig:
    models = _models(settings, directory, where)
    try:
        settings.timing.slot_size(settings.cells)
    except ConfigError as error:
        raise ConfigError(f"{where}.timing: {error}") from None
    sources = tuple(
        _source(source, number, settings.cells, f"{where}.sources[{number}]")
        for number, source in enumerate(settings.sources, 1)
    )
    speeds = {source.speed or 1.0 for source in sources}
    if len(speeds) > 1:
        raise ConfigError(f"{where}.sources: they share one clock, so give them all the same speed.")
    return PackConfig(
        name=settings.name,
        cells=settings.cells,
        models=models,
        limits=_limits(settings, models, f"{where}.limits"),
        capacity_ah=settings.capacity_ah or (min(model.capacity_ah for model in models) if models else None),
        sources=sources,
        speed=speeds.pop(),
        options=settings,
        where=where,
    )


def _models(settings: PackSettings, directory: Path, where: str) -> tuple[CellModel, ...] | None:
    if settings.model is None:
        return None
    names = settings.model * settings.cells if len(settings.model) == 1 else settings.model
    if len(names) != settings.cells:
        raise ConfigError(
            f"{where}.model: {len(names)} models for {settings.cells} cells. Give one, or one each."
        )
    loaded = {}
    for name in dict.fromkeys(names):
        try:
            model = load_model(name, directory, settings.capacity_ah)
        except BmsError as error:
            raise ConfigError(f"{where}.model: {error}") from None
        # The limits go into the model, so that the advised currents keep to them too.
        limits = parse(Limits, model.limits.model_dump() | settings.limits, f"{where}.limits")
        loaded[name] = model.model_copy(update={"limits": limits})
    return tuple(loaded[name] for name in names)


def _limits(
    settings: PackSettings, models: tuple[CellModel, ...] | None, where: str
) -> tuple[Limits, ...] | None:
    if models:
        return tuple(model.limits for model in models)
    return (parse(Limits, settings.limits, where),) * settings.cells if settings.limits else None


def _source(options: SourceSettings, number: int, pack_cells: int, where: str) -> SourceConfig:
    room = pack_cells - options.first_cell + 1
    if room < (options.cells or 1):
        raise ConfigError(f"{where}: reaches past cell {pack_cells}, the last. Check first_cell and cells.")
    table = {"driver": options.driver, **(options.model_extra or {})}
    driver = driver_config(table, FrontEnd, where, SourceSettings.model_fields)  # type: ignore[type-abstract]
    label = f"source {number} ({options.driver})"
    return SourceConfig(label, driver, options.first_cell, options.cells or room, options)
