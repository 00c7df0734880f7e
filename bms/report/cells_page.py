"""The report of an identification: how a pack's cells differ, the typical one in full, and its config."""

from collections.abc import Sequence

import numpy as np

from bms.estimator.figures import PULSE_S
from bms.identify.config_lines import LEAD, config_lines
from bms.identify.identification import Identification
from bms.report.charts import BLUE, RED, by_cell
from bms.report.identification_page import add_cell
from bms.report.page import Page
from bms.report.readouts import HALF, SOC, curve, pulse_resistance_ohm, reference_table, typical_cell


def cells_page(cells: Sequence[Identification], files: Sequence[str] = ()) -> Page:
    """`files` are where the models were saved. Without them, each is taken to be named for its model."""
    typical = typical_cell(cells)
    if len(cells) == 1:
        page = Page("Cell identification", cells[0].model.name)
    else:
        page = Page(
            "Pack identification", f"{cells[0].model.name.removesuffix('-cell1')}, {len(cells)} cells"
        )
        _compare(page, cells, typical)
        page.heading(f"Cell {typical + 1} in full")
        page.text("This is the cell of median capacity.")
    add_cell(page, cells[typical])
    page.heading("Using the model")
    page.text(LEAD)
    page.code(
        config_lines(files or [f"{cell.model.name}.json" for cell in cells], cells[typical].model.limits)
    )
    return page


def _compare(page: Page, cells: Sequence[Identification], typical: int) -> None:
    columns = {
        "Capacity, Ah": ("{:.4g}", [cell.model.capacity_ah for cell in cells]),
        "Lowest SoC tested, %": ("{:.1f}", [100 * max(cell.fits[0].run.soc.min(), 0) for cell in cells]),
        "V_max, V": ("{:.3f}", [cell.model.v_max for cell in cells]),
        "Worst log, mV RMS": ("{:.1f}", [1000 * max(fit.rms_v for fit in cell.fits) for cell in cells]),
    }
    if all(cell.jumps.inside for cell in cells):
        ohms = [pulse_resistance_ohm(cell.model, reference_table(cell), HALF)[0] for cell in cells]
        columns[f"{PULSE_S:g} s resistance, mΩ"] = ("{:.3g}", [1000 * each for each in ohms])
    ends = {name: [form.format(min(row)), form.format(max(row))] for name, (form, row) in columns.items()}
    page.facts({name: "–".join(dict.fromkeys(pair)) for name, pair in ends.items()})
    page.text(
        "A slow test of cells in series ends when the first is empty. For the others, the charge that was "
        "left and the curve below their lowest SoC are inferred from that cell, not measured."
    )
    with page.figure("Each cell's quasi-static curve, and its figures from the table below.", 5.6) as figure:
        curves, *panels = (figure.add_subplot(2, 3, place) for place in range(1, len(columns) + 2))
        for index, cell in enumerate(cells):
            volts = curve(cell.model, reference_table(cell).v_qst)
            if index == typical:
                curves.plot(100 * SOC, volts, color=RED, linewidth=0.8, zorder=3, label=f"cell {index + 1}")
            else:
                curves.plot(100 * SOC, volts, color=BLUE, alpha=0.5, linewidth=0.8, rasterized=True)
        curves.set(xlabel="SoC, %", ylabel="V_qst, V")
        curves.legend(loc="lower right")
        for panel, (name, (_, values)) in zip(panels, columns.items(), strict=True):
            by_cell(panel, name, np.array(values))
    page.table(
        ["Cell", *columns],
        ([str(n + 1), *[form.format(row[n]) for form, row in columns.values()]] for n in range(len(cells))),
    )
