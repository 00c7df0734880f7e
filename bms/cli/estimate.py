"""`bms estimate`: the filter over a log."""

from pathlib import Path
from typing import Annotated

import typer

from bms.cli.log_options import with_log_options
from bms.cli.model_options import Capacity, Models, Report, fraction
from bms.errors import ConfigError
from bms.logs.options import ReadOptions


@with_log_options
def estimate(
    log: Annotated[Path, typer.Argument(help="A log of one cell or a pack.")],
    model: Models,
    output: Annotated[Path, typer.Option(help="The CSV file to write: time_s,soc_1,soc_std_1,...")],
    initial_soc: Annotated[
        float | None,
        typer.Option(parser=fraction, metavar="SOC", help="A guess, which may be far off: 0.8 or 80%."),
    ] = None,
    initial_soc_std: Annotated[
        float | None, typer.Option(parser=fraction, metavar="SOC", help="How good that guess is.")
    ] = None,
    capacity_ah: Capacity = None,
    report: Report = None,
    *,
    options: ReadOptions,
) -> None:
    """Estimate each cell's state of charge, with its uncertainty, at each row of a log."""
    from rich.console import Console
    from rich.progress import Progress

    from bms.cli.log_run import load_inputs, warn_and_report, write_results
    from bms.replay.filter_run import run_estimation
    from bms.report.findings import finding_lines

    if initial_soc is None and initial_soc_std is not None:
        raise ConfigError(
            "--initial-soc-std says how good a guess is. Give the guess too, with --initial-soc."
        )
    rows, models = load_inputs(log, options, model, capacity_ah, [output, report])
    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Estimating", total=len(rows.time_s))
        track = run_estimation(
            rows, models, initial_soc, initial_soc_std, lambda row: bar.update(task, completed=row)
        )
    write_results(output, track.time_s, {"soc": track.soc, "soc_std": track.soc_std})

    final = track.final
    soc = f"SoC {final.soc:.1%} ± {200 * final.soc_std:.1f} points (two std)"
    print(f"At the end: {soc}, {final.remaining_ah:.3g} Ah left.")
    if final.weakest_cell:
        print(f"Cell {final.weakest_cell} is the weakest, with {final.cells.capacity_ah.min():.3g} Ah.")
    for line in finding_lines(track):
        print(line)
    warn_and_report(track, log, report)
