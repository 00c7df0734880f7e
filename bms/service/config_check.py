"""Builds everything that a config names, opens none of it, and describes it."""

from bms.clock import MonotonicClock
from bms.config.drivers import driver_config
from bms.config.resolved import Config, PackConfig
from bms.hardware import Load, Supply
from bms.mqtt.embedded_broker import HOST
from bms.mqtt.topics import topic
from bms.pack.cell_names import name_cells
from bms.pack.sources import Sources


def check_config(config: Config) -> list[str]:
    """Lines for the user, or the `ConfigError` that a start would meet."""
    config.check_secrets()
    mqtt = config.mqtt
    broker = f"embedded, on {HOST}:{mqtt.embedded_port}" if mqtt.embedded else mqtt.address
    page = f"{config.web.host}, port {config.web.port}" if config.web.enabled else "off"
    lines = [f"broker: {broker}", f"live page: {page}", f"state: {config.state_directory}"]
    if config.recording:
        lines.append(f"recordings: {config.recording_directory}")
    for pack in config.packs:
        lines += _describe_pack(config, pack)
    lines += [f"bank {bank.name}: {', '.join(bank.options.packs)} in parallel" for bank in config.banks]
    meters = [topic(each.name, "venus") for each in config.batteries if each.options.venus]
    if meters:
        lines.append(f"for Venus OS: {', '.join(meters)}")
        if mqtt.embedded:
            lines.append("  warning: no GX device can reach the embedded broker. Set url under [mqtt]")
    return lines


def _describe_pack(config: Config, pack: PackConfig) -> list[str]:
    cycler = config.cycler if config.cycler and config.pack(config.cycler.pack) is pack else None
    if not (cycler and pack.limits):
        pack.require_model()
    sources = Sources(pack, MonotonicClock(), config.directory)
    models = ", ".join(dict.fromkeys(pack.options.model or ["none, so it is only for `bms cycle`"]))
    lines = [f"pack {pack.name}: {pack.cells} cell{'s' * (pack.cells > 1)}; model {models}"]
    for limits in dict.fromkeys(pack.limits or ()):
        lines.append(
            f"  limits: {limits.cell_voltage_min:g} to {limits.cell_voltage_max:g} V, "
            f"{limits.charge_current_max:g} A in, {limits.discharge_current_max:g} A out, "
            f"{limits.temperature_min:g} to {limits.temperature_max:g} degC"
        )
    lines += [f"  {source.label}" for source in pack.sources]
    lines += [f"  warning: no source is set to read {what}" for what in _unread(pack)]
    for key, table, role in (
        (("load", cycler.load, Load), ("supply", cycler.supply, Supply)) if cycler else ()
    ):
        if table is not None:
            instrument = driver_config(table, role, f"{config.where}: cycler.{key}")
            instrument.build(sources.context)
            lines.append(f"  {key} ({instrument.name})")
    return lines


def _unread(pack: PackConfig) -> list[str]:
    """What the sources' `first_cell`, `cells` and `channels` leave out, and would be stale for ever."""
    cells = set(range(1, pack.cells + 1))
    for source in pack.sources:
        if "voltages" in source.options.channels:
            cells -= set(range(source.first_cell, source.first_cell + source.cells))
    has_current = any("current" in source.options.channels for source in pack.sources)
    return ([name_cells(sorted(cells))] if cells else []) + ([] if has_current else ["the current"])
