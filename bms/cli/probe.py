"""`bms probe`: what each pack's sources read now, or what to check when they do not."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from bms.errors import ConfigError

LINGER_S = 0.3  # for the table's temperatures, which some sources send just after the voltages


def probe(
    config: Annotated[Path | None, typer.Option("--config", "-c", help="The config file.")] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, one line a reading.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Go on once a second, until Ctrl-C.")] = False,
    scan: Annotated[
        str | None, typer.Option(metavar="PORT", help="Find the boards on a port, and print their config.")
    ] = None,
    driver: Annotated[
        str | None, typer.Option(help="Scan with this driver alone. Only so is jk-pb's request sent.")
    ] = None,
) -> None:
    """Read each pack once, to check its wiring and config; or find the boards on a port."""
    if scan is not None and not (config or json or watch):
        from bms.cli.scan import scan_port

        print(scan_port(scan, driver), end="")
    elif config and scan is None and not driver:
        _read(config, json, watch)
    else:
        raise ConfigError("give either --config FILE [--json] [--watch], or --scan PORT [--driver NAME].")


def _read(config: Path, json: bool, watch: bool) -> None:
    import asyncio

    from rich.console import Console

    from bms.cli import probe_view as view
    from bms.config.loading import load_config
    from bms.hardware import HardwareError
    from bms.pack import probe as probing

    loaded = load_config(config)
    if watch:
        with suppress(KeyboardInterrupt), view.watcher(json) as show:
            asyncio.run(probing.watch(loaded, show))
        return
    readings = asyncio.run(probing.probe_once(loaded, 0.0 if json else LINGER_S))
    if json:
        print(view.as_json(readings))
    else:
        Console().print(view.as_tables(readings))
    if problems := view.problems(readings):
        raise HardwareError("\n".join(f"{config}: {problem}" for problem in problems))
