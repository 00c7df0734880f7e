"""`bms reset`: forget what was learned of a cell that has been replaced."""

from typing import Annotated

import typer

from bms.cli.config_option import ConfigFile


def reset(
    config: ConfigFile,
    cell: Annotated[list[int], typer.Option(help="The replaced cell, from 1. May be repeated.")],
    pack: Annotated[str | None, typer.Option(help="Its pack, where there are several.")] = None,
) -> None:
    """Make a replaced cell start afresh, and keep the others. Stop the service first."""
    from bms.config.loading import load_config
    from bms.errors import ConfigError
    from bms.pack.cell_names import name_cells
    from bms.store.checkpoint import Store

    loaded = load_config(config)
    chosen = loaded.pack(pack)
    if wrong := [number for number in cell if not 1 <= number <= chosen.cells]:
        raise ConfigError(
            f"--cell {wrong[0]}: {chosen.name} has cells 1 to {chosen.cells}. Give one of those."
        )
    Store(loaded.state_directory, chosen.name).forget(cell)
    print(f"{chosen.name}: {name_cells(sorted(set(cell)))} will start afresh at the next start.")
