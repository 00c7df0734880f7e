"""The report of an estimate: each cell's SoC with its band, against charge counting."""

import numpy as np

from bms.replay.filter_run import Estimation
from bms.report.charts import BLACK, BLUE, GREY, RED, TimeChart, by_cell, describe, legend_above, short_name
from bms.report.findings import finding_lines
from bms.report.page import Page
from bms.report.tiles import cell_tiles, reach

ROOM = 1.6  # the chart of the difference reaches this many times as far as most of the band


def estimation_page(result: Estimation) -> Page:
    log, final = result.log, result.final
    page = Page("State of charge", short_name(log))
    facts = {
        "SoC at the end": _within(100 * final.soc, 100 * final.soc_std, decimals=1) + " %",
        "Charge left": f"{final.remaining_ah:.4g} Ah",
        "Energy left": f"{final.remaining_wh:,.0f} Wh"
        if final.remaining_wh > 100
        else f"{final.remaining_wh:.3g} Wh",
        "Current sensor's offset": _within(final.current_offset_a, final.current_offset_std_a) + " A",
    }
    if log.cells > 1:
        facts["Weakest cell"] = str(final.weakest_cell or "none stands out")
    page.facts(facts)
    page.callouts([*result.warnings, *finding_lines(result)])
    names = list(dict.fromkeys(model.name for model in result.models))
    guess = "none" if result.initial_soc is None else f"{100 * result.initial_soc:g} %"
    model = names[0] if len(names) == 1 else "one for each cell"
    page.text(f"{describe(log)} Model: {model}. First guess: {guess}.")
    page.text("Every band and every ± is two standard deviations.")
    lowest = int(final.cells.soc.argmin())
    if log.cells > 1:
        _pack(page, result, lowest)
    _one_cell(page, result, lowest)
    if log.cells > 1:
        page.heading("Each cell against charge counting")
        page.text(
            "Over the whole log, on the same scales. Above: SoC in percent with its band, and the count "
            "dashed. Below: the same less the count, in points."
        )
        page.tiles(cell_tiles(result))
    _final_table(page, result)
    page.repairs([log])
    return page


def _pack(page: Page, result: Estimation, lowest: int) -> None:
    log, cells = result.log, result.final.cells
    page.heading("The pack")
    with page.figure("The range of all the cells, and the cell that ends lowest.", 5.2) as figure:
        chart = TimeChart(figure, log, {"Voltage, V": 1.6, "SoC, %": 2.4})
        for panel, values, scale in zip(chart.panels, (log.voltages, result.soc), (1, 100), strict=True):
            low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
            chart.band(panel, scale * low, scale * high, color=GREY, alpha=0.5, label="all cells")
            chart.line(panel, scale * values[:, lowest], color=RED, label=f"cell {lowest + 1}")
        legend_above(chart.panels[0])
    with page.figure(
        f"The cells at the end of the log. Balancing would add {result.final.imbalance_ah:.2f} Ah.", 2.8
    ) as figure:
        soc, capacity, resistance = figure.subplots(1, 3)
        by_cell(soc, "SoC, %", 100 * cells.soc, 100 * cells.soc_std)
        by_cell(capacity, "Capacity, Ah", cells.capacity_ah, cells.capacity_std_ah)
        by_cell(resistance, "Resistance, mΩ", 1000 * cells.resistance_ohm, 1000 * cells.resistance_std_ohm)


def _one_cell(page: Page, result: Estimation, index: int) -> None:
    soc, bound = 100 * result.soc[:, index], 200 * result.soc_std[:, index]
    count = 100 * result.counted_soc(index)
    page.heading(f"{f'Cell {index + 1}' if result.log.cells > 1 else 'SoC'} against charge counting")
    caption = (
        "Charge counting is a comparison, not the truth: it uses the model's capacity, and is pinned to the "
        "estimate where that is surest. A difference that grows with time points to the current sensor's "
        "offset, and one that follows SoC to a capacity unlike the model's."
    )
    if np.isnan(result.log.current_a).any():
        caption += " Where the log has no current, the count stands still."
    with page.figure(caption, 6.8) as figure:
        chart = TimeChart(figure, result.log, {"Voltage, V": 1, "SoC, %": 3, "Estimate − count, points": 1.9})
        voltage, level, difference = chart.panels
        chart.line(voltage, result.log.voltages[:, index], color=BLACK)
        chart.band(level, np.maximum(soc - bound, 0), np.minimum(soc + bound, 100), color=BLUE, label="band")
        chart.line(level, soc, color=BLUE, linewidth=1.4, label="estimate")
        chart.line(level, count, color=BLACK, linestyle="--", label="charge counting")
        level.set_ylim(level.get_ylim())  # a count from a bad guess may leave the chart
        if result.initial_soc is not None:
            guessed = 100 * result.counted_soc(index, from_guess=True)
            chart.line(level, guessed, color=GREY, linestyle=":", label="counting from the first guess")
        legend_above(level)
        chart.band(difference, soc - count - bound, soc - count + bound, color=BLUE)
        chart.line(difference, soc - count, color=BLUE)
        difference.axhline(0, color=BLACK, linestyle="--", linewidth=0.9)
        span = ROOM * reach(result, index)
        difference.set_ylim(-span, span)


def _final_table(page: Page, result: Estimation) -> None:
    cells = result.final.cells
    page.heading("At the end of the log")
    page.table(
        ["Cell", "SoC, %", "Counted, %", "Capacity, Ah", "Model's, Ah", "Resistance, mΩ", "Misfit"],
        (
            [
                f"{n + 1}" + " (stale)" * bool(result.final.stale[n]),
                _within(100 * cells.soc[n], 100 * cells.soc_std[n], decimals=1),
                f"{100 * result.counted_soc(n)[-1]:.1f}",
                _within(cells.capacity_ah[n], cells.capacity_std_ah[n]),
                f"{model.capacity_ah:.4g}",
                _within(1000 * cells.resistance_ohm[n], 1000 * cells.resistance_std_ohm[n]),
                f"{cells.misfit[n]:.1f}",
            ]
            for n, model in enumerate(result.models)
        ),
    )
    page.text(
        "Capacity and resistance start at the model's and are learned only as far as the log shows them: "
        "heed their bands. Resistance is for a 10 s pulse at half charge and 25 °C. Misfit is the recent "
        "error of the voltage in standard deviations; about 1 or less is a good fit."
    )


def _within(value: float, std: float, decimals: int | None = None) -> str:
    """By default, to the second figure of the band."""
    if decimals is None:
        decimals = max(1 - int(np.floor(np.log10(2 * std))), 0) if std > 0 else 3
    return f"{value:.{decimals}f} ± {2 * std:.{decimals}f}"
