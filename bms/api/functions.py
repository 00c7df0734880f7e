"""The functions of the Python API. They print nothing, and any bad argument is a `BmsError`."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bms.api import arguments
from bms.api.arguments import PathName
from bms.cell.model import CellModel
from bms.config import model_files
from bms.errors import BmsError, ConfigError, LogError
from bms.identify.identification import Identification
from bms.logs import reader
from bms.logs.log import Log
from bms.logs.options import ReadOptions
from bms.replay.filter_run import Estimation, run_estimation
from bms.replay.model_run import Validation, run_validation
from bms.schema import parse


def read_log(path: PathName, **options: str | None) -> Log:
    """Read our log, or a cycler's or logger's export. What was mended is in the log's `repairs`.

    The options are the reader's flags, as in `time_unit="ms"`.
    """
    return reader.read_log(arguments.path(path), parse(ReadOptions, options, "read_log"))


def make_log(
    time_s: ArrayLike, current_a: ArrayLike, voltages: ArrayLike, temperature_c: ArrayLike | None = None
) -> Log:
    """A log of readings in memory. `voltages` is one cell's, or rows by cells; NaN is a missing reading."""
    times = arguments.readings("time_s", time_s)
    if np.isnan(times).any() or (np.diff(times) < 0).any():
        raise LogError("time_s: holds NaN or goes back. Give the rows in time order.")
    rows = len(times)
    return Log(
        times,
        arguments.readings("current_a", current_a, rows),
        arguments.readings("voltages", voltages, rows, most_axes=2).reshape(rows, -1),
        None if temperature_c is None else arguments.readings("temperature_c", temperature_c, rows),
    )


def identify_model(
    logs: Log | Sequence[Log], *, name: str = "cell", v_min: float | None = None, v_max: float | None = None
) -> Identification:
    """Fit a model to one cell's slow test and any further logs, in any order.

    SoC runs from the rested voltage `v_min` to `v_max`, which default to the slow test's ends.
    """
    for log in (listed := arguments.several("logs", logs, Log)):
        if log.cells > 1:
            raise BmsError(f"{log.name}: has {log.cells} cells. Use bms.identify_cells for a pack.")
    return identify_cells(listed, name=name, v_min=v_min, v_max=v_max)[0]


def identify_cells(
    logs: Log | Sequence[Log], *, name: str = "cell", v_min: float | None = None, v_max: float | None = None
) -> list[Identification]:
    """As `identify_model`, for each cell in the logs of a pack."""
    from bms.identify import fit  # scipy is slow to load, and nothing else needs it

    low, high = arguments.number("v_min", v_min), arguments.number("v_max", v_max)
    return fit.identify_cells(
        arguments.several("logs", logs, Log), arguments.one("name", name, str), low, high
    )


def load_model(name_or_path: PathName, *, capacity_ah: float | None = None) -> CellModel:
    """A built-in model or a model file, scaled to `capacity_ah` if that is given."""
    capacity_ah = arguments.number("capacity_ah", capacity_ah)
    return model_files.load_model(arguments.path(name_or_path), capacity_ah=capacity_ah)


def save_model(model: CellModel, path: PathName) -> None:
    """Write a model file for the commands, the service and `load_model`."""
    model_files.save_model(arguments.one("model", model, CellModel), arguments.path(path))


def validate_model(log: Log, model: CellModel | Sequence[CellModel], *, initial_soc: float) -> Validation:
    """Run a model, or one for each cell, open loop from the true `initial_soc`, and compare the voltages."""
    soc = arguments.fraction("initial_soc", initial_soc)
    if soc is None:
        raise ConfigError("initial_soc: an open-loop run needs the true SoC at the first row. Give 0 to 1.")
    return run_validation(arguments.one("log", log, Log), arguments.several("model", model, CellModel), soc)


def estimate_soc(
    log: Log,
    model: CellModel | Sequence[CellModel],
    *,
    initial_soc: float | None = None,
    initial_soc_std: float | None = None,
) -> Estimation:
    """Each cell's SoC at each row, from that row and earlier ones, by one model or one for each cell.

    `initial_soc` is a guess that may be far off, unless `initial_soc_std` says how good it is.
    """
    soc, std = (
        arguments.fraction("initial_soc", initial_soc),
        arguments.fraction("initial_soc_std", initial_soc_std),
    )
    if soc is None and std is not None:
        raise ConfigError("initial_soc_std says how good a guess is. Give the guess too, as initial_soc.")
    return run_estimation(
        arguments.one("log", log, Log), arguments.several("model", model, CellModel), soc, std
    )


def write_report(
    result: Identification | Sequence[Identification] | Validation | Estimation, path: PathName
) -> None:
    """Write the self-contained HTML report of any of the results."""
    # matplotlib is slow to load
    from bms.report.cells_page import cells_page
    from bms.report.estimation_page import estimation_page
    from bms.report.validation_page import validation_page

    target = arguments.path(path)
    if isinstance(result, Estimation):
        page = estimation_page(result)
    elif isinstance(result, Validation):
        page = validation_page(result)
    else:
        page = cells_page(arguments.several("result", result, Identification))
    page.save(target)
