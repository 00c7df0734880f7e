"""`bms convert`: any readable log to ours."""

from pathlib import Path
from typing import Annotated

import typer

from bms.cli.log_options import load_log, with_log_options
from bms.errors import LogError
from bms.logs.options import ReadOptions


@with_log_options
def convert(
    file: Annotated[Path, typer.Argument(help="A cycler's or logger's export: text, xlsx, .mat or Parquet.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The CSV to write; .gz compresses it.")],
    *,
    options: ReadOptions,
) -> None:
    """Rewrite a cycler's or logger's export as a plain CSV log."""
    import numpy as np

    from bms.logs.writer import write_log

    log = load_log(file, options)
    if output.exists() and output.samefile(file):
        raise LogError(f"{output}: this is the file being read. Give --output another name.")
    write_log(log, output)
    charge_ah = np.nan_to_num(log.current_a[1:]) * np.diff(log.time_s) / 3600
    print(
        f"{output}: {len(log.time_s)} rows, {log.cells} cell{'s' * (log.cells > 1)}, "
        f"{log.time_s[-1] - log.time_s[0]:.1f} s, "
        f"{charge_ah[charge_ah > 0].sum():.4g} Ah in, {abs(charge_ah[charge_ah < 0].sum()):.4g} Ah out"
    )
