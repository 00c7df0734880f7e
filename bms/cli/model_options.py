"""The flags that name a cell model, a starting SoC and outputs. No output replaces an input or a log."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from bms.errors import ConfigError, LogError


def fraction(text: str) -> float:
    """0.8 or 80%."""
    number = text.strip()
    try:
        value = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        value = -1.0
    if not 0 <= value <= 1:
        raise typer.BadParameter(f"{text!r} is not a state of charge. Write 0 to 1, as in 0.8, or 80%.")
    return value


Models = Annotated[
    list[str], typer.Option("--model", help="A built-in name or a file. Repeat it to give each cell its own.")
]
Capacity = Annotated[
    float | None, typer.Option(help="Scale the model to this capacity; generic models need it.")
]
Report = Annotated[Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained report.")]


def check_outputs(outputs: Sequence[Path | None], inputs: Sequence[Path | str]) -> None:
    """Refuse, before the work starts, an output that has no folder or would replace a file of value."""
    taken = {os.path.realpath(path) for path in inputs}
    for output in filter(None, outputs):
        if (real := os.path.realpath(output)) in taken:
            raise ConfigError(
                f"{output}: this command already uses that file. Choose another name to write to."
            )
        taken.add(real)
        try:
            if output.is_dir() or not output.parent.is_dir():
                raise ConfigError(f"{output}: cannot be written. Name a file in a folder that exists.")
            # A slip such as `--output slow.csv pulses.csv` must not cost a day's test.
            if output.is_file() and _is_log(output):
                raise ConfigError(f"{output}: holds a log, which is never overwritten. Choose another name.")
        except OSError as cause:
            raise ConfigError(
                f"{output}: cannot be written ({cause.strerror}). Choose another name."
            ) from None


def _is_log(path: Path) -> bool:
    from bms.logs.reader import read_log

    try:
        read_log(path)
    except LogError:
        return False
    return True
