"""`bms validate`: the model's open-loop voltage against a log."""

from pathlib import Path
from typing import Annotated

import typer

from bms.cli.log_options import load_log, with_log_options
from bms.cli.model_options import Capacity, Models, Report, check_outputs, fraction, load_models
from bms.logs.options import ReadOptions


@with_log_options
def validate(
    log: Annotated[Path, typer.Argument(help="A log of one cell or a pack.")],
    model: Models,
    initial_soc: Annotated[
        float, typer.Option(parser=fraction, metavar="SOC", help="The true SoC at the first row: 0.8 or 80%.")
    ],
    output: Annotated[
        Path | None, typer.Option(help="A CSV file to write: time_s,model_voltage_1,...")
    ] = None,
    capacity_ah: Capacity = None,
    report: Report = None,
    *,
    options: ReadOptions,
) -> None:
    """Run the model open loop on a log's current, and compare its voltage with the measured one."""
    import numpy as np

    from bms.cell.simulate import simulate
    from bms.cli.results import write_results
    from bms.estimator.replay import cell_models

    check_outputs([output, report], [log, *model])
    models, rows = load_models(model, capacity_ah), load_log(log, options)
    parts = [simulate(cell, rows, initial_soc) for cell in cell_models(models, rows)]
    voltages = np.column_stack([cell.voltage for cell in parts])
    if output:
        write_results(output, rows.time_s, {"model_voltage": voltages})
    for number, error in enumerate(1000 * (voltages - rows.voltages).T, 1):
        if (error := error[np.isfinite(error)]).size:
            rms = np.sqrt(np.mean(error**2))
            print(
                f"Cell {number}: {rms:.1f} mV RMS, {error.mean():+.1f} mV mean, {np.abs(error).max():.1f} mV at worst"
            )
        else:
            print(f"Cell {number}: no voltage to compare with")
