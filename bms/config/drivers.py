"""Finds any driver, ours or a third party's, by its `bms.drivers` entry point, and checks its keys."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from importlib.metadata import entry_points
from typing import Any, Generic, TypeVar

from bms.errors import BmsError, ConfigError
from bms.hardware import Context, Driver
from bms.schema import Schema, parse, suggest

GROUP = "bms.drivers"

DriverT = TypeVar("DriverT", bound=Driver)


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


def driver_names() -> list[str]:
    return sorted(entry_points(group=GROUP).names)


def find_driver(name: str, role: type[DriverT]) -> type[DriverT]:
    """The class that plays `role` under this name. An entry point names a class or a tuple of classes."""
    points = entry_points(group=GROUP)
    if name not in points.names:
        raise ConfigError(f"unknown driver {name!r}. {suggest(name, points.names)}")
    try:
        loaded = points[name].load()
    except (ImportError, AttributeError) as error:
        raise ConfigError(f"driver {name!r} does not load ({error}). Install its package again.") from error
    for candidate in loaded if isinstance(loaded, tuple) else (loaded,):
        if isinstance(candidate, type) and issubclass(candidate, role):
            return candidate
    raise ConfigError(f"driver {name!r} cannot serve as a {role.__name__}. Choose another.")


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
