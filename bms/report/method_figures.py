"""The four figures of the paper's identification, drawn for the user's own cell."""

import numpy as np
from matplotlib.axes import Axes

from bms.arrays import Floats
from bms.cell.capacitance import capacitance
from bms.identify.identification import Identification, LogFit
from bms.report import readouts
from bms.report.charts import BLACK, BLUE, GREEN, GREY, RED, SERIES, TimeChart, legend_above, short_name
from bms.report.page import Page
from bms.report.readouts import SOC, curve, reference_table
from bms.report.thinning import spread

POINTS = 1500  # of a curve or a cloud: more would only overlap
JUMPS_KEPT = 1000  # the largest steps of current keep both their rows, so that their slopes are true
NEAR_HALF = 0.1  # of SoC, over which resistance is about constant
PLATEAU = slice(len(SOC) // 20, -len(SOC) // 20)  # from 5 to 95 %


def voltage_parts(page: Page, found: Identification) -> None:
    fit = found.fits[0]
    page.heading("The voltage in its three parts")
    caption = (
        f"The slow test, {short_name(fit.run.log)}. V_ist follows the current at once, and V_dyn builds up "
        "and relaxes; both are the model's. The quasi-static V_qst is what they leave of the measured "
        "voltage."
    )
    with page.figure(caption, 5.6) as figure:
        chart = TimeChart(figure, fit.run.log, {"Voltage, V": 3, "Polarisation, mV": 1.8})
        whole, small = chart.panels
        chart.line(whole, fit.run.voltage, color=BLACK, label="measured")
        chart.line(whole, _measured_v_qst(fit), color=BLUE, label="V_qst")
        for name, volts in (("V_min", found.model.v_min), ("V_max", found.model.v_max)):
            whole.axhline(volts, color=GREY, linestyle=":", linewidth=1)
            whole.text(1.005, volts, name, va="center", transform=whole.get_yaxis_transform())
        chart.line(small, 1000 * fit.parts.v_dyn, color=GREEN, label="V_dyn")
        chart.line(small, 1000 * fit.parts.v_ist, color=RED, label="V_ist")
        legend_above(whole)
        legend_above(small)


def current_voltage_plane(page: Page, found: Identification) -> None:
    model, run = found.model, found.fits[0].run
    page.heading("The current-voltage plane")
    caption = (
        "Left: the slow test's path. Its oblique lines are the jumps at steps of the current, and their "
        "slope is the instantaneous resistance. Right: the nonlinear resistor V_ist(I) at half charge, over "
        "the measured voltage less the model's V_qst and V_dyn, from 40 to 60 % SoC in every log."
    )
    with page.figure(caption, 3.9) as figure:
        plane, resistor = figure.subplots(1, 2)
        jumps = np.argsort(np.abs(np.diff(run.log.current_a)))[-JUMPS_KEPT:]
        rows = np.unique([*spread(np.arange(len(run.soc)), POINTS), *jumps, *(jumps + 1)])
        plane.plot(run.log.current_a[rows], run.voltage[rows], color=BLACK, linewidth=0.8)
        plane.set(xlabel="Current, A", ylabel="Measured voltage, V")
        for fit in found.fits:
            rows = spread(np.flatnonzero(np.abs(fit.run.soc - 0.5) < NEAR_HALF), POINTS)
            millivolts = 1000 * (fit.residual_v + fit.parts.v_ist)[rows]
            resistor.plot(fit.run.log.current_a[rows], millivolts, ".", color=GREY, ms=2, rasterized=True)
        least_a, most_a = resistor.get_xlim()
        current_a = np.linspace(least_a, most_a, 101)
        for number, table in enumerate(model.tables):
            millivolts = 1000 * readouts.v_ist(model, table, current_a)
            label = f"model, {table.temperature_c:.0f} °C"
            resistor.plot(current_a, millivolts, color=SERIES[number % len(SERIES)], label=label)
        resistor.set(xlabel="Current, A", ylabel="V_ist, mV")
        resistor.legend(loc="upper left")


def charge_curve(page: Page, found: Identification) -> None:
    model, table, fit = found.model, reference_table(found), found.fits[0]
    mean, gap = curve(model, table.v_qst), curve(model, table.hysteresis_v)
    test = fit.run.slow_test
    assert test
    legs = [leg for leg in (test.main, test.back) if leg]
    page.heading("Charge against voltage, Q(V_qst)")
    caption = (
        f"The model's two branches and their mean at {table.temperature_c:.0f} °C, over V_qst from the slow "
        f"test. ΔQ is {model.capacity_ah:.4g} Ah. Where the curve is steep, the voltage says little about "
        "SoC."
    )
    if not test.back:
        other = "charge" if test.main.charge_ah < 0 else "discharge"
        caption += f" The slow test has no {other}, so the {other} branch is assumed, not measured."
    with page.figure(caption, 4.2) as figure:
        whole, plateau = panels = figure.subplots(1, 2, sharey=True)
        for panel in panels:
            for leg in legs:
                rows = spread(np.arange(leg.start + 1, leg.end + 1), POINTS)
                volts = _measured_v_qst(fit)[rows]
                measured = panel.plot(volts, fit.run.soc[rows], color=GREY, alpha=0.45, linewidth=4)
            measured[0].set_label("slow test")
            panel.plot(mean - gap, SOC, color=BLUE, label="discharge branch")
            panel.plot(mean + gap, SOC, color=GREEN, label="charge branch")
            panel.plot(mean, SOC, color=RED, label="mean")
            panel.set(xlabel="V_qst, V", ylim=(-0.02, 1.02))
        _mark_voltages(whole, {"V_min": model.v_min, "V_n": model.nominal_voltage, "V_max": model.v_max})
        whole.set(ylabel="Q / ΔQ")
        whole.legend(loc="upper left", bbox_to_anchor=(0.06, 1))
        plateau.set(title="From 5 to 95 %", xlim=((mean - gap)[PLATEAU].min(), (mean + gap)[PLATEAU].max()))


def capacitance_curve(page: Page, found: Identification) -> None:
    model = found.model
    volts, farads = capacitance(SOC, curve(model, reference_table(found).v_qst), model.capacity_ah)
    page.heading("Capacitance, C(V_qst)")
    caption = (
        "The slope of the mean curve, dQ/dV_qst; 3.6 kF is 1 Ah/V. The nominal voltage V_n, "
        f"{model.nominal_voltage:.3f} V, is where the cell stores the most charge for each volt."
    )
    with page.figure(caption, 3.2) as figure:
        panel = figure.subplots()
        panel.plot(volts, farads / 1000, color=BLUE)
        panel.fill_between(volts, farads / 1000, color=BLUE, alpha=0.12, linewidth=0)
        panel.set(xlabel="V_qst, V", ylabel="C, kF", ylim=(0, None))
        _mark_voltages(panel, {"V_min": model.v_min, "V_n": model.nominal_voltage, "V_max": model.v_max})


def _measured_v_qst(fit: LogFit) -> Floats:
    return fit.run.voltage - fit.parts.v_dyn - fit.parts.v_ist


def _mark_voltages(panel: Axes, marks: dict[str, float]) -> None:
    for name, volts in marks.items():
        panel.axvline(volts, color=GREY, linestyle=":", linewidth=1)
        panel.text(volts, 1.015, name, ha="center", transform=panel.get_xaxis_transform())
