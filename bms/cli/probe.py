"""`bms probe`: what each pack's sources read now, or what to check when they do not."""

from contextlib import suppress
from typing import Annotated

import typer

from bms.cli.config_option import ConfigFile

LINGER_S = 0.3  # for the table's temperatures, which some sources send just after the voltages


def probe(
    config: ConfigFile,
    json: Annotated[bool, typer.Option("--json", help="Print JSON, one line a reading.")] = False,
    watch: Annotated[bool, typer.Option("--watch", help="Go on once a second, until Ctrl-C.")] = False,
) -> None:
    """Read each pack once, to check its wiring and config."""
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
