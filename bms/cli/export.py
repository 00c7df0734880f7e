"""`bms export`: a pack's or bank's history as CSV."""

from enum import StrEnum
from itertools import chain
from pathlib import Path
from typing import Annotated

import typer

from bms.cli.config_option import ConfigFile


class Table(StrEnum):
    pack = "pack"
    cells = "cells"
    events = "events"


def export(
    config: ConfigFile,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The CSV file to write; by default it is printed.")
    ] = None,
    pack: Annotated[str | None, typer.Option(help="The pack or bank, where there are several.")] = None,
    table: Annotated[
        Table, typer.Option(help="The pack over time, each cell by day, or the alarms and findings.")
    ] = Table.pack,
) -> None:
    """Write the stored history as CSV. The service may be running."""
    import sys

    from bms.cli.model_options import check_outputs
    from bms.config.loading import load_config
    from bms.errors import ConfigError
    from bms.files.whole import write_whole
    from bms.store.history import HistoryFile
    from bms.store.history_csv import csv_pieces

    loaded = load_config(config)
    file = HistoryFile(loaded.state_directory, loaded.battery(pack).name)
    if not file.exists():
        raise ConfigError(
            f"{file.path}: no history is stored there. Check the [state] directory, "
            "or let the service run for five minutes."
        )
    if output is None:
        sys.stdout.buffer.writelines(map(str.encode, csv_pieces(file, table)))  # UTF-8 in any locale
        return
    stores = [path for kind in ("*.sqlite3*", "*.json") for path in loaded.state_directory.glob(kind)]
    check_outputs([output], [config, *stores])
    # Only the events hold more than ASCII, and with no byte-order mark Excel garbles a finding's ± and Ω.
    mark = ["\ufeff"] if table is Table.events else []
    write_whole(output, chain(mark, csv_pieces(file, table)))
    print(f"Wrote {output}.")
