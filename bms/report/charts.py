"""The kinds of chart that several reports share, so that one colour means one thing in all of them."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bms.arrays import Floats
from bms.logs.log import Log
from bms.report.thinning import Columns

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLACK, GREY, BLUE, RED, GREEN = "#222222", "#8a939c", "#0072b2", "#d55e00", "#009e73"
SERIES = (BLUE, RED, GREEN, "#cc79a7", "#e69f00", "#56b4e9", BLACK)
UNITS_S = {"days": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0}
LEAST_UNITS = 4  # time is shown in the largest unit of which the log has this many
MAX_NAME = 40
SOC_BINS = np.linspace(0, 1, 41)


class TimeChart:
    """Panels above each other on one time axis. The first shows the log's current."""

    def __init__(self, figure: Figure, log: Log, heights: Mapping[str, float]) -> None:
        """`heights` has each further panel's label, and its height against that of the current."""
        self._columns, self._start_s = Columns(log.time_s), log.time_s[0]
        unit, self._unit_s = _unit(span_s := log.time_s[-1] - self._start_s)
        panels = figure.subplots(len(heights) + 1, sharex=True, height_ratios=[1, *heights.values()])
        for panel, label in zip(panels, ["Current, A", *heights], strict=True):
            panel.set_ylabel(label)
        panels[-1].set(xlabel=f"Time from the first row, {unit}", xlim=(0, span_s / self._unit_s or 1))
        figure.align_ylabels()
        self.line(panels[0], log.current_a, color=GREY)
        self.panels: list[Axes] = list(panels[1:])

    def line(self, panel: Axes, values: Floats, **style: Any) -> None:
        time_s, values = self._columns.line(values)
        style.setdefault("linewidth", 0.9)
        panel.plot((time_s - self._start_s) / self._unit_s, values, **style)

    def band(self, panel: Axes, low: Floats, high: Floats, **style: Any) -> None:
        time_s, low, high = self._columns.band(low, high)
        style.setdefault("alpha", 0.25)
        panel.fill_between((time_s - self._start_s) / self._unit_s, low, high, linewidth=0, **style)


def legend_above(panel: Axes) -> None:
    """In one row, where it hides no data."""
    legend = panel.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0, borderpad=0.2)
    for line in legend.get_lines():
        line.set_linewidth(1.8)


def compare_voltage(figure: Figure, log: Log, modelled: Floats) -> None:
    """One cell's measured and modelled voltage over time, and their difference."""
    chart = TimeChart(figure, log, {"Voltage, V": 2.4, "Error, mV": 1.3})
    voltage, error = chart.panels
    chart.line(voltage, log.voltages[:, 0], color=BLACK, label="measured")
    chart.line(voltage, modelled, color=BLUE, alpha=0.8, label="model")
    chart.line(error, 1000 * (modelled - log.voltages[:, 0]), color=RED)
    legend_above(voltage)


def by_cell(panel: Axes, label: str, values: Floats, std: Floats | None = None) -> None:
    """A point for each cell, with two standard deviations either side."""
    numbers = np.arange(1, len(values) + 1)
    if std is not None:
        panel.vlines(numbers, values - 2 * std, values + 2 * std, color=BLUE, alpha=0.35)
    panel.plot(numbers, values, "o", color=BLUE, markersize=4 if len(values) < 50 else 2)
    panel.set(xlabel="Cell", ylabel=label, xlim=(0.4, len(values) + 0.6))
    panel.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def short_name(log: Log) -> str:
    """Without its folder, and short enough for a legend."""
    name = "".join(letter if letter.isprintable() else "?" for letter in PurePath(log.name).name)
    return name if len(name) <= MAX_NAME else f"{name[: MAX_NAME // 2]}…{name[-MAX_NAME // 2 :]}"


def duration(log: Log) -> str:
    unit, unit_s = _unit(span_s := log.time_s[-1] - log.time_s[0])
    return f"{span_s / unit_s:.1f} {unit}"


def describe(log: Log) -> str:
    """A log's extent, as a sentence."""
    cells = "one cell" if log.cells == 1 else f"{log.cells} cells"
    text = f"The log has {len(log.time_s):,} rows of {cells} over {duration(log)}"
    if log.temperature_c is None or np.isnan(log.temperature_c).all():
        return f"{text}, and no temperature."
    return f"{text}, at {np.nanmin(log.temperature_c):.0f} to {np.nanmax(log.temperature_c):.0f} °C."


def _unit(span_s: float) -> tuple[str, float]:
    return next((unit for unit in UNITS_S.items() if span_s >= LEAST_UNITS * unit[1]), ("s", 1.0))
