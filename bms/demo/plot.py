"""The demo's figure: current, SoC and error over the whole test, with the last hour enlarged."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bms.arrays import Bools
from bms.demo.trace import SETTLING_S, Trace
from bms.errors import BmsError

DRIVE_S = 3600.0  # the US06 cycles at the end
SLOW_SPAN_A = 0.6  # shows the slow current; the drive has its own panel
TRUTH, ESTIMATE, WEAK, CURRENT = "#222222", "#0072b2", "#d55e00", "#555555"  # safe for colour-blind readers


def save_plot(trace: Trace, first_guess: float, path: Path) -> None:
    figure = Figure(figsize=(12, 8), layout="constrained")
    figure.suptitle(f"The paper's test on {trace.soc.shape[1]} simulated LFP cells")
    whole, drive = figure.subplots(3, 2, sharex="col", width_ratios=(3, 2), height_ratios=(1, 2, 2)).T
    drive_start_s = trace.time_s[-1] - DRIVE_S
    _draw(whole, trace, trace.time_s > 0, origin_s=0, unit_s=3600)
    _draw(drive, trace, trace.time_s >= drive_start_s, origin_s=drive_start_s, unit_s=60)
    whole[0].set(title="Discharge, rest, charge, rest, drive", ylabel="Current, A")
    whole[0].set_ylim(-SLOW_SPAN_A, SLOW_SPAN_A)
    whole[1].plot(0, 100 * first_guess, "o", color=ESTIMATE, clip_on=False, label="first guess")
    whole[1].set(ylabel="SoC, %")
    whole[2].set(xlabel="Hours", ylabel="Estimate − truth, points")
    drive[0].set(title="The last hour: six US06 cycles")
    drive[2].set(xlabel="Minutes")
    handles = [handle for axes in whole for handle in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    try:
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise BmsError(f"{path}: cannot be written ({error.strerror}). Give --plot another path.") from None


def _draw(column: list[Axes], trace: Trace, rows: Bools, origin_s: float, unit_s: float) -> None:
    current, soc, error = column
    time = (trace.time_s[rows] - origin_s) / unit_s
    weak = int(trace.true_soc[-1].argmin())
    current.plot(time, trace.current_a[rows], color=CURRENT, linewidth=0.7, drawstyle="steps-pre")

    soc.plot(time, 100 * trace.true_soc[rows], color=TRUTH, linewidth=0.5)[0].set_label("truth")
    soc.plot(time, 100 * trace.soc[rows], color=ESTIMATE, linewidth=0.8, alpha=0.6)[0].set_label("estimates")
    soc.plot(time, 100 * trace.soc[rows, weak], color=WEAK, label=f"estimate of weak cell {weak + 1}")

    bound = 200 * np.median(trace.soc_std[rows], axis=1)
    error.fill_between(time, -bound, bound, color=ESTIMATE, alpha=0.15, lw=0, label="±2σ of the median cell")
    error.plot(time, 100 * trace.error[rows], color=ESTIMATE, linewidth=0.8, alpha=0.6)
    error.plot(time, 100 * trace.error[rows, weak], color=WEAK)
    # Errors from the first guess would otherwise set the scale and flatten everything after it.
    settled = trace.time_s[rows] >= SETTLING_S
    span = 1.15 * max(100 * np.abs(trace.error[rows][settled]).max(), bound[settled].max())
    error.set_ylim(-span, span)
    for axes in column:
        axes.grid(alpha=0.3)
        axes.margins(x=0.01)
