"""`bms cycle`: drives a load and a supply through a profile."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bms.cli.config_option import ConfigFile
from bms.errors import ConfigError

if TYPE_CHECKING:
    from bms.config.resolved import Config


def cycle(
    config: ConfigFile,
    profile: Annotated[
        str | None, typer.Argument(help="identify, paper, us06, or a TOML file of steps.")
    ] = None,
    output: Annotated[Path | None, typer.Option(help="The log to write. It must not exist.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and show the steps; open nothing.")
    ] = False,
    resume: Annotated[bool, typer.Option("--resume", help="Go on with an interrupted run's log.")] = False,
    identify: Annotated[Path | None, typer.Option(help="At the end, write the cell's model here.")] = None,
    off: Annotated[bool, typer.Option("--off", help="Only switch the load and the supply off.")] = False,
) -> None:
    """Drive a load and a supply through a profile, and log it. Any fault switches them off."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # read as numpy loads; more would only spin

    from bms.cli.model_options import check_outputs
    from bms.config.loading import load_config
    from bms.cycler import process
    from bms.service.systemd import watchdog_fed

    if off and dry_run:
        raise ConfigError("--off has no dry run. Give one of the two.")
    if off:
        raise typer.Exit(process.switch_off(config))
    if profile is None:
        raise ConfigError("name a profile: identify, paper, us06, or a TOML file of steps.")
    if dry_run:
        return print("\n".join(process.dry_run(config, profile)))
    if output is None:
        raise ConfigError("name the log to write, with --output LOG.csv.")
    check_outputs([identify], [output, config])
    loaded = load_config(config)
    if code := process.run(loaded, profile, output, resume):
        raise typer.Exit(code)
    if identify:
        with watchdog_fed():  # everything is off, and the fit may take minutes
            _identify(output, identify, loaded)
    return None


def _identify(log: Path, output: Path, config: "Config") -> None:
    """A pack's cells never all reach their ends, so the limits that a log shows are too narrow."""
    from bms.cli.identify import identify_to_files
    from bms.cycler.wiring import cycled_pack
    from bms.logs.reader import read_log

    identify_to_files([read_log(log)], output, limits=cycled_pack(config).limits)
