"""The report of a validation: the model's voltage against the measured one, and where they part."""

import numpy as np

from bms.arrays import Floats
from bms.replay.model_run import Validation
from bms.report.charts import (
    BLUE,
    GREEN,
    RED,
    SOC_BINS,
    TimeChart,
    by_cell,
    compare_voltage,
    describe,
    legend_above,
    short_name,
)
from bms.report.page import Page
from bms.report.thinning import binned

CURRENT_BINS = 25


def validation_page(result: Validation) -> Page:
    log = result.log
    worst = int(np.nan_to_num(result.rms_error_v, nan=-1).argmax())
    parts, whose = result.parts[worst], f", cell {worst + 1}" * (log.cells > 1)
    page = Page("Model validation", short_name(log))
    page.facts(
        {
            "Model" + whose: result.models[worst].name,
            "RMS error" + whose: _millivolts(result.rms_error_v[worst]),
            "Mean error" + whose: _millivolts(result.mean_error_v[worst], "+"),
            "Largest error" + whose: _millivolts(result.max_error_v[worst]),
            "Counted SoC, start to end": f"{100 * parts.soc[0]:.1f} to {100 * parts.soc[-1]:.1f} %",
        }
    )
    page.callouts(result.warnings)
    page.text(
        f"{describe(log)} The model ran open loop: it saw the current and the temperature, and never the "
        "voltage. The error is the model's voltage less the measured one, over all rows."
    )
    page.heading("Model against measurement" + f": cell {worst + 1}, which fits worst" * (log.cells > 1))
    with page.figure("The measured and the modelled voltage, and their difference.", 5.6) as figure:
        compare_voltage(figure, log.cell(worst + 1), parts.voltage)
    _where(page, parts.soc, log.current_a, result.model_voltages[:, worst] - log.voltages[:, worst])

    page.heading("The model's voltage in its three parts")
    with page.figure(
        "V_qst follows the charge, V_dyn the recent current, and V_ist the present one.", 4.6
    ) as figure:
        chart = TimeChart(figure, log, {"V_qst, V": 1.6, "Polarisation, mV": 2})
        rest, load = chart.panels
        chart.line(rest, parts.v_qst, color=BLUE)
        chart.line(load, 1000 * parts.v_ist, color=RED, label="V_ist")
        chart.line(load, 1000 * parts.v_dyn, color=GREEN, label="V_dyn")
        legend_above(load)
    if log.cells > 1:
        _each_cell(page, result)
    page.repairs([log])
    return page


def _where(page: Page, soc: Floats, current_a: Floats, error_v: Floats) -> None:
    page.heading("Where the error lies")
    caption = (
        "A mean that drifts with SoC points to the capacity or the initial SoC. One that slopes with the "
        "current points to the resistance, or to a temperature that the model has not seen."
    )
    current_bins = np.histogram_bin_edges(current_a[np.isfinite(current_a)], CURRENT_BINS)
    with page.figure(caption, 3.3) as figure:
        left, right = figure.subplots(1, 2)
        for panel, x, bins in ((left, 100 * soc, 100 * SOC_BINS), (right, current_a, current_bins)):
            middle, mean, rms = binned(x, 1000 * error_v, bins)
            panel.axhline(0, color="black", linewidth=0.6)
            panel.plot(middle, rms, ".-", color=BLUE, label="RMS")
            panel.plot(middle, mean, ".-", color=RED, label="mean")
        left.set(xlabel="Counted SoC, %", ylabel="Error, mV", xlim=(0, 100))
        right.set(xlabel="Current, A")
        legend_above(right)


def _each_cell(page: Page, result: Validation) -> None:
    page.heading("Each cell")
    with page.figure(
        "Every cell starts from the same SoC, so imbalance shows as a mean error.", 2.8
    ) as figure:
        left, right = figure.subplots(1, 2)
        by_cell(left, "RMS error, mV", 1000 * result.rms_error_v)
        by_cell(right, "Mean error, mV", 1000 * result.mean_error_v)
    errors = zip(result.models, result.rms_error_v, result.mean_error_v, result.max_error_v, strict=True)
    page.table(
        ["Cell", "Model", "RMS error", "Mean error", "Largest error"],
        (
            [str(number), model.name, _millivolts(rms), _millivolts(mean, "+"), _millivolts(largest)]
            for number, (model, rms, mean, largest) in enumerate(errors, 1)
        ),
    )


def _millivolts(volts: float, sign: str = "") -> str:
    return "no reading" if np.isnan(volts) else f"{1000 * volts:{sign}.1f} mV"
