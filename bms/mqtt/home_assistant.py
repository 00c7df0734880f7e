"""The one message that makes a bank, or a pack and its cells, appear in Home Assistant, as a device.

Every entity reads the state topic, and is unavailable while its value is stale or the service is gone.
"""

import contextlib
import json
import math
from collections.abc import Mapping
from importlib.metadata import version
from typing import Any

from bms.config.resolved import BankConfig, BatteryConfig
from bms.mqtt.entities import BANK_SENSORS, BANK_SUMMARIES, CELL_SENSORS, PACK_SENSORS, PACK_SUMMARIES, Sensor
from bms.mqtt.topics import OFFLINE, ONLINE, topic

MAX_CELLS = 256  # every entity parses every state, so a larger pack shows only its own values
MAX_MESSAGE_BYTES = 5_000_000  # of an earlier message; ten times the largest pack's
EXPIRY_INTERVALS = 3  # one lost state does not make an entity unavailable
LEAST_EXPIRY_S = 30  # nor does one reconnection


def discovery_topic(prefix: str, pack: str) -> str:
    return f"{prefix}/device/bms_{pack}/config"


def announced(message: bytes) -> dict[str, str]:
    """The platform of each entity in an earlier discovery message, by its key. Nothing if it is not one."""
    with contextlib.suppress(ValueError, LookupError, TypeError, AttributeError, RecursionError):
        components = json.loads(message)["components"] if len(message) <= MAX_MESSAGE_BYTES else {}
        return {key: str(each["platform"]) for key, each in components.items() if "unique_id" in each}
    return {}


def cell_entities(cells: int) -> dict[str, str]:
    """The same for the cells of a pack of that many."""
    return {_cell_key(index, sensor): "sensor" for index in _shown(cells) for sensor in CELL_SENSORS}


def _shown(cells: int) -> range:
    return range(cells if cells <= MAX_CELLS else 0)


def _cell_key(index: int, sensor: Sensor) -> str:
    return f"cell_{index + 1}_{sensor.key}"


def discovery_message(
    pack: BatteryConfig, interval_s: float, earlier: Mapping[str, str] | None = None
) -> str:
    """It drops the `earlier` entities that are gone, which would live on and fail at every state."""
    state = topic(pack.name, "state")
    is_bank = isinstance(pack, BankConfig)
    estimated = isinstance(pack, BankConfig) or bool(pack.models)
    # A cycler's run with no model is no reason to drop the estimates' entities, with their settings.
    dropped = earlier if earlier and estimated else {}
    components: dict[str, dict[str, Any]] = {key: {"platform": platform} for key, platform in dropped.items()}

    def add(platform: str, key: str, name: str, value: str, **more: Any) -> None:
        components[key] = {
            "platform": platform,
            "unique_id": f"bms/{pack.name}/{key}",
            "default_entity_id": f"{platform}.{pack.name.lower().replace('-', '_')}_{key}",
            "name": name,
            "value_template": f"{{{{ {value} }}}}",
            "expire_after": max(LEAST_EXPIRY_S, math.ceil(EXPIRY_INTERVALS * interval_s)),
            **{option: setting for option, setting in more.items() if setting is not None},
        }

    def add_sensor(sensor: Sensor, key: str, name: str, value: str, stale: str) -> None:
        if not (sensor.measured or estimated):
            return
        gone = f"{value} is none" if sensor.measured else stale
        live = {"topic": state, "value_template": f"{{{{ '{OFFLINE}' if {gone} else '{ONLINE}' }}}}"}
        add(
            "sensor",
            key,
            name,
            value,
            unit_of_measurement=sensor.unit,
            device_class=sensor.device_class,
            state_class=sensor.state_class,
            suggested_display_precision=sensor.digits,
            enabled_by_default=sensor.enabled,
            availability=[{"topic": topic(pack.name, "status")}, live],
            availability_mode="all",
        )

    for sensor in BANK_SENSORS if is_bank else PACK_SENSORS:
        value = sensor.value or f"value_json.{sensor.key}"
        add_sensor(sensor, sensor.key, sensor.name, value, "value_json.stale")
    for index in _shown(pack.cells):
        cell = f"value_json.cells[{index}]"
        for sensor in CELL_SENSORS:
            key, name = _cell_key(index, sensor), f"Cell {index + 1} {sensor.name}"
            add_sensor(sensor, key, name, f"{cell}.{sensor.key}", f"{cell}.stale")
    for each in BANK_SUMMARIES if is_bank else PACK_SUMMARIES:
        add(each.platform, each.key, each.name, each.value, device_class=each.device_class)
        if each.attributes:
            template = f"{{{{ {each.attributes} | tojson }}}}"
            components[each.key] |= {"json_attributes_topic": state, "json_attributes_template": template}
    model = "bank" if is_bank else f"{pack.cells}-cell pack"
    device = {"identifiers": [f"bms_{pack.name}"], "name": pack.name, "model": model}
    origin = {"name": "multicell-bms", "sw_version": version("multicell-bms")}
    return json.dumps({"device": device, "origin": origin, "state_topic": state, "components": components})
