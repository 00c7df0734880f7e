"""Turns a config file into models, limits and drivers' settings, or names the mistake. Opens no device."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

from bms.cell.limits import Limits
from bms.cell.model import CellModel
from bms.config.drivers import DriverT, find_driver
from bms.config.model_files import builtin_names, load_model
from bms.errors import BmsError, ConfigError
from bms.files.text import read_toml
from bms.hardware import Context, FrontEnd
from bms.schema import Schema, parse, suggest
from bms.service.settings import (
    CyclerSettings,
    FileSettings,
    MqttSettings,
    PackSettings,
    RecordingSettings,
    SourceSettings,
)
from bms.service.web.settings import WebSettings


@dataclass(frozen=True)
class DriverConfig(Generic[DriverT]):
    """A driver's class and its validated settings."""

    name: str
    kind: type[DriverT]
    settings: Schema
    where: str

    def build(self, context: Context) -> DriverT:
        try:
            return self.kind(self.settings, context)
        except BmsError as error:
            raise ConfigError(f"{self.where}: {error}") from None


@dataclass(frozen=True)
class SourceConfig:
    label: str  # for messages: "source 2 (can)"
    driver: DriverConfig[FrontEnd]
    first_cell: int  # from 1
    cells: int
    options: SourceSettings

    @property
    def speed(self) -> float | None:
        """How fast a recording or simulation asks for its pack's clock to run; None for a real device."""
        speed: float | None = getattr(self.driver.settings, "speed", None)
        return speed


@dataclass(frozen=True)
class PackConfig:
    name: str
    cells: int
    models: tuple[CellModel, ...] | None  # one for each cell
    limits: tuple[Limits, ...] | None  # the same
    capacity_ah: float | None  # as stated, or else the least of the models'
    sources: tuple[SourceConfig, ...]
    speed: float
    options: PackSettings
    where: str

    @property
    def calibration(self) -> str:
        """The corrections made to the current. Sources that need none may come and go without changing it."""
        used = [source.options for source in self.sources if "current" in source.options.channels]
        corrections = {(each.current_offset_a, each.current_gain * each.current_sign) for each in used}
        return str(sorted(corrections - {(0, 1)}))

    def require_model(self) -> None:
        if not self.models:
            raise ConfigError(
                f"{self.where}.model: missing. Give a file from `bms identify`, "
                f"or one of: {', '.join(builtin_names())}."
            )


@dataclass(frozen=True)
class Config:
    directory: Path  # what paths in the file are relative to
    mqtt: MqttSettings
    web: WebSettings
    state_directory: Path
    checkpoint_interval_s: float
    recording: RecordingSettings | None
    recording_directory: Path
    packs: tuple[PackConfig, ...]
    cycler: CyclerSettings | None
    where: str

    def check_secrets(self) -> None:
        try:
            self.mqtt.check_secrets(self.directory)
        except ConfigError as error:
            raise ConfigError(f"{self.where}: mqtt: {error}") from None

    def pack(self, name: str | None) -> PackConfig:
        """The pack of that name. `None` will do where there is only one."""
        packs = {pack.name: pack for pack in self.packs}
        if name is None and len(packs) > 1:
            raise ConfigError(f"{self.where}: there are several packs; name one of {', '.join(packs)}.")
        if name is not None and name not in packs:
            raise ConfigError(f"{self.where}: no pack is named {name!r}. {suggest(name, packs)}")
        return self.packs[0] if name is None else packs[name]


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
    )
    if file.cycler:
        try:
            config.pack(file.cycler.pack)
        except ConfigError as error:
            raise ConfigError(str(error).replace(where, f"{where}: cycler.pack", 1)) from None
    return config


def driver_config(
    table: Mapping[str, Any], role: type[DriverT], where: str, other_keys: Iterable[str] = ()
) -> DriverConfig[DriverT]:
    """Validate a table of `driver` and that driver's keys. `other_keys` are offered for a slip too."""
    name = table.get("driver")
    if not isinstance(name, str):
        raise ConfigError(f"{where}.driver: missing; add the driver's name in quotes")
    try:
        kind = find_driver(name, role)
    except ConfigError as error:
        raise ConfigError(f"{where}.driver: {error}") from None
    own = {key: value for key, value in table.items() if key != "driver"}
    if kind.Settings.model_config.get("extra") == "forbid":
        known = [field.alias or key for key, field in kind.Settings.model_fields.items()]
        for key in (key for key in own if key not in known):
            offer = suggest(key, {*known, *other_keys})
            raise ConfigError(f"{where}: unknown key {key!r}. {offer}")
    return DriverConfig(name, kind, parse(kind.Settings, own, where), where)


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
