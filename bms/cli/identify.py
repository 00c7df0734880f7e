"""`bms identify`: logs to a cell model."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bms.cli.log_options import load_log, with_log_options
from bms.cli.model_options import Report, check_outputs
from bms.logs.options import ReadOptions

if TYPE_CHECKING:
    from bms.cell.limits import Limits
    from bms.logs.log import Log


@with_log_options
def identify(
    logs: Annotated[
        list[Path], typer.Argument(help="A slow, HPPC or GITT test, and any other logs of the cell.")
    ],
    output: Annotated[Path, typer.Option(help="The model file to write.")],
    v_min: Annotated[
        float | None, typer.Option(help="The rested voltage at SoC 0. Default: the slow test's end.")
    ] = None,
    v_max: Annotated[
        float | None, typer.Option(help="The rested voltage at SoC 1. Default: the slow test's start.")
    ] = None,
    report: Report = None,
    *,
    options: ReadOptions,
) -> None:
    """Identify a cell model. A pack's logs give one for each cell."""
    check_outputs([output, report], logs)
    identify_to_files([load_log(path, options) for path in logs], output, v_min, v_max, report)


def identify_to_files(
    logs: "Sequence[Log]",
    output: Path,
    v_min: float | None = None,
    v_max: float | None = None,
    report: Path | None = None,
    limits: "Sequence[Limits] | None" = None,
) -> list[Path]:
    """Returns each cell's file. For a pack, `output` gets the model of the cell of median capacity.

    `limits`, one for each cell, replace those that the logs suggest. `output` gets the strictest.
    """
    from bms.config.model_files import save_model
    from bms.cycler.wiring import strictest
    from bms.identify.config_lines import LEAD, config_lines
    from bms.identify.fit import identify_cells
    from bms.identify.summary import summary
    from bms.replay.inputs import require_cell_voltages
    from bms.report.readouts import typical_cell

    for log in logs:
        require_cell_voltages(log)
    cells = logs[0].cells
    paths = [output.with_stem(f"{output.stem}-cell{n}") for n in range(1, cells + 1)] if cells > 1 else []
    check_outputs(paths, [output, *filter(None, [report]), *[log.name for log in logs]])
    found = identify_cells(logs, output.stem, v_min, v_max)
    typical = found[typical_cell(found)]
    if limits:
        found = [cell.with_limits(own) for cell, own in zip(found, limits, strict=True)]
        typical = typical.with_limits(strictest(limits))
    save_model(typical.model, output)
    print(summary(typical))
    print(f"Wrote {output}.")
    if paths:
        print(f"That is {typical.model.name}, of median capacity. Each cell's own model:")
        for cell, path in zip(found, paths, strict=True):
            save_model(cell.model, path)
            print(f"  {path}: {cell.model.capacity_ah:.4g} Ah, {1000 * cell.fits[0].rms_v:.1f} mV RMS")
    files = [str(path.absolute()) for path in paths or [output]]
    if report:
        from bms.report.cells_page import cells_page

        cells_page(found, files).save(report)
        print(f"Wrote {report}.")
    print(f"\n{LEAD}\n\n{config_lines(files, typical.model.limits)}")
    return paths or [output]
