"""Finds drivers, ours and third parties' alike, in the `bms.drivers` entry-point group."""

from importlib.metadata import entry_points
from typing import TypeVar

from bms.errors import ConfigError
from bms.hardware import Driver
from bms.schema import suggest

GROUP = "bms.drivers"

DriverT = TypeVar("DriverT", bound=Driver)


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
