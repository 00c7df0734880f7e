"""`bms init`: a commented config to start from."""

from pathlib import Path
from typing import Annotated

import typer

from bms.errors import ConfigError


def init(
    driver: Annotated[str, typer.Option(help="What reads the pack: jbd, ltc68xx, can, ...")] = "simulated",
    cells: Annotated[int, typer.Option(min=1, help="Cells in series.")] = 4,
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write; - to print it.")] = Path(
        "bms.toml"
    ),
) -> None:
    """Write a commented config for a driver. It never overwrites a file."""
    from bms.config.template import TO_EDIT, config_template

    text = config_template(driver, cells)
    if str(output) == "-":
        print(text, end="")
        return
    try:
        with output.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as cause:
        raise ConfigError(
            f"{output}: cannot be written ({cause.strerror}). Choose another --output."
        ) from None
    edit = f"Edit the lines marked {TO_EDIT}, then" if TO_EDIT in text else "Now"
    print(f"Wrote {output}. {edit} give it as --config to `bms check`, `bms probe` and `bms run`.")
