"""Writes a commented config from the settings' own descriptions, so a third party's driver gets one too.

A driver's key is set, and marked for editing, if it is required or has `examples`; the rest are comments.
"""

import json
import textwrap
from collections.abc import Iterable

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from bms.config.drivers import find_driver
from bms.config.keys import (
    AlarmSettings,
    MqttSettings,
    RecordingSettings,
    SourceSettings,
    StateSettings,
    WebSettings,
)
from bms.config.model_files import builtin_names
from bms.hardware import FrontEnd

TO_EDIT = "EDIT"
WIDTH = 100


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _keys(schema: type[BaseModel], skip: Iterable[str] = ()) -> list[str]:
    lines = []
    for name, field in schema.model_fields.items():
        if name in skip:
            continue
        key, about = field.alias or name, " ".join((field.description or "").split())
        if field.examples or field.is_required():
            value = to_jsonable_python(field.examples[0]) if field.examples else f"your-{key}"
            setting, about = f"{key} = {_toml(value)}", f"{TO_EDIT}: {about}"
        else:
            default = to_jsonable_python(field.get_default(call_default_factory=True), exclude_none=True)
            setting = f"# {key} = {'...' if default in (None, [], {}) else _toml(default)}"
        line = f"{setting:<32}  # {about}" if about else setting
        above = textwrap.wrap(about, WIDTH, initial_indent="# ", subsequent_indent="# ")
        lines += [line] if len(line) <= WIDTH else [*above, setting]
    return lines


def _model(driver: str) -> list[str]:
    if driver == "simulated":
        return ['model = "a123-ahr32113"           # the model of the simulated cells']
    return [
        f"# A file from `bms identify`, or one of: {', '.join(builtin_names())}",
        f'model = "generic-lfp"             # {TO_EDIT}: it sets the chemistry and the limits',
        f"capacity_ah = 100.0               # {TO_EDIT}: of one cell or parallel group, for a generic model",
    ]


def config_template(driver: str, cells: int) -> str:
    kind = find_driver(driver, FrontEnd)  # type: ignore[type-abstract]
    lines = [
        "# multicell-bms. Paths are relative to this file. A commented key shows its default, if any.",
        "",
        "[[packs]]",
        'name = "pack"                     # its topics are bms/<name>/...',
        f"{f'cells = {cells}':<32}  # in series",
        *_model(driver),
        "# initial_soc = ...               # a guess such as 0.8, used when nothing is stored",
        "# full_charge_std = 0.05          # a full charge is advised once the SoC's std passes this",
        "# venus = false                   # also publish it for Venus OS's dbus-mqtt-battery",
        "",
        "[[packs.sources]]                 # add another where, say, the current has its own sensor",
        f"driver = {_toml(driver)}",
        *_keys(kind.Settings),
        *_keys(SourceSettings, skip=["driver"]),
        "",
        "[packs.limits]                    # the model's, unless set here from the data sheet",
        "# cell_voltage_min = ...",
        "# cell_voltage_max = ...",
        "# charge_current_max = ...",
        "# discharge_current_max = ...",
        "",
        "[packs.alarms]",
        *_keys(AlarmSettings),
        "",
        "# [[banks]]                       # uncomment to join packs in parallel",
        "# name = ...",
        "# packs = ...                     # a list of their names",
        "",
        "[mqtt]                            # until url is set, the service runs its own broker on loopback",
        *_keys(MqttSettings),
        "",
        "[web]",
        *_keys(WebSettings),
        "",
        "[state]",
        *_keys(StateSettings),
        "",
        "# [recording]                     # uncomment to record the samples",
        *_keys(RecordingSettings),
    ]
    return "\n".join(lines) + "\n"
