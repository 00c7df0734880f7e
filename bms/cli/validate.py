"""`bms validate`: the model's open-loop voltage against a log."""

import math
from pathlib import Path
from typing import Annotated

import typer

from bms.cli.log_options import with_log_options
from bms.cli.model_options import Capacity, Models, Report, fraction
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
    from bms.cli.log_run import load_inputs, warn_and_report, write_results
    from bms.replay.model_run import run_validation

    rows, models = load_inputs(log, options, model, capacity_ah, [output, report])
    result = run_validation(rows, models, initial_soc)
    if output:
        write_results(output, rows.time_s, {"model_voltage": result.model_voltages})
    errors = zip(
        1000 * result.rms_error_v, 1000 * result.mean_error_v, 1000 * result.max_error_v, strict=True
    )
    for number, (rms, mean, worst) in enumerate(errors, 1):
        figures = f"{rms:.1f} mV RMS, {mean:+.1f} mV mean, {worst:.1f} mV at worst"
        print(f"Cell {number}: {'no voltage to compare with' if math.isnan(rms) else figures}")
    warn_and_report(result, log, report)
