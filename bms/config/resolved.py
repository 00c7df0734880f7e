"""A config once it is loaded: every model is read, every driver found and every path settled."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from bms.cell.limits import Limits
from bms.cell.model import CellModel
from bms.config.drivers import DriverConfig
from bms.config.keys import (
    BankSettings,
    CyclerSettings,
    MqttSettings,
    PackSettings,
    RecordingSettings,
    SourceSettings,
    WebSettings,
)
from bms.config.model_files import builtin_names
from bms.errors import ConfigError
from bms.hardware import FrontEnd
from bms.schema import suggest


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

    @property
    def nominal_voltage(self) -> float:
        return sum(model.nominal_voltage for model in self.models or ())

    @property
    def rated_wh(self) -> float:
        return self.nominal_voltage * (self.capacity_ah or 0.0)

    def require_model(self) -> None:
        if not self.models:
            raise ConfigError(
                f"{self.where}.model: missing. Give a file from `bms identify`, "
                f"or one of: {', '.join(builtin_names())}."
            )


@dataclass(frozen=True)
class BankConfig:
    name: str
    packs: tuple[PackConfig, ...]
    options: BankSettings
    cells = 0  # they are its packs'

    @property
    def capacity_ah(self) -> float:
        return sum(pack.capacity_ah or 0.0 for pack in self.packs)

    @property
    def rated_wh(self) -> float:
        return sum(pack.rated_wh for pack in self.packs)


BatteryConfig = PackConfig | BankConfig
BatteryT = TypeVar("BatteryT", bound=BatteryConfig)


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
    banks: tuple[BankConfig, ...] = ()

    @property
    def batteries(self) -> tuple[BatteryConfig, ...]:
        return *self.banks, *self.packs

    def check_secrets(self) -> None:
        try:
            self.mqtt.check_secrets(self.directory)
        except ConfigError as error:
            raise ConfigError(f"{self.where}: mqtt: {error}") from None

    def pack(self, name: str | None) -> PackConfig:
        """The pack of that name. `None` will do where there is only one."""
        return self._named(name, self.packs)

    def battery(self, name: str | None) -> BatteryConfig:
        """The same, among packs and banks."""
        return self._named(name, self.batteries)

    def _named(self, name: str | None, among: Sequence[BatteryT]) -> BatteryT:
        packs = {pack.name: pack for pack in among}
        if name is None and len(packs) > 1:
            raise ConfigError(f"{self.where}: there are several packs; name one of {', '.join(packs)}.")
        if name is not None and name not in packs:
            raise ConfigError(f"{self.where}: no pack is named {name!r}. {suggest(name, packs)}")
        return among[0] if name is None else packs[name]
