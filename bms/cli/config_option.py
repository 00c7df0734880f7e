"""The `--config` flag, the same on every command that takes it."""

from pathlib import Path
from typing import Annotated

import typer

ConfigFile = Annotated[Path, typer.Option("--config", "-c", help="The config file.")]
