"""One cell in an identification's report: the paper's figures, resistances, residuals and further tests."""

from collections.abc import Sequence

import numpy as np
from matplotlib.ticker import LogLocator

from bms.estimator.figures import PULSE_S
from bms.identify.identification import JUDGED_SOC, UNMEASURED, Identification
from bms.identify.run import both_ways
from bms.report import method_figures
from bms.report.charts import SERIES, SOC_BINS, compare_voltage, duration, short_name
from bms.report.page import Page
from bms.report.readouts import HALF, SOC, curve, pulse_resistance_ohm, reference_table
from bms.report.thinning import binned

MAX_LOGS_DRAWN = 10  # the table lists every log; more charts than this would go unread
INNER = SOC[(SOC >= 0.25) & (SOC <= 0.9)]  # sets the scale of resistance, which soars at the ends


def add_cell(page: Page, found: Identification) -> None:
    model, table = found.model, reference_table(found)
    ohms = pulse_resistance_ohm(model, table, HALF)[0]
    page.facts(
        {
            "Capacity, ΔQ": f"{model.capacity_ah:.4g} Ah",
            "V_min to V_max": f"{model.v_min:.3f}–{model.v_max:.3f} V",
            "Nominal voltage": f"{model.nominal_voltage:.3f} V",
            f"{PULSE_S:g} s resistance": f"{1000 * ohms:.3g} mΩ" if found.jumps.inside else "not measured",
            "Hysteresis": f"±{1000 * curve(model, table.hysteresis_v, HALF)[0]:.1f} mV"
            if both_ways(fit.run for fit in found.fits)
            else "not measured",
            "Worst log, RMS": f"{1000 * max(fit.rms_v for fit in found.fits):.1f} mV",
        }
    )
    page.text(
        f"Resistance and hysteresis are at half charge and {table.temperature_c:.0f} °C. "
        "The RMS error leaves out the ends of the SoC range."
    )
    page.callouts(found.notes)
    page.callouts([f"The most useful further test: {text}" for text in found.advice[:1]], "advice")
    method_figures.voltage_parts(page, found)
    method_figures.current_voltage_plane(page, found)
    method_figures.charge_curve(page, found)
    method_figures.capacitance_curve(page, found)
    _resistances(page, found)
    _residuals(page, found)
    _limits(page, found)
    _advice(page, found.advice)
    page.repairs(fit.run.log for fit in found.fits)


def _resistances(page: Page, found: Identification) -> None:
    model, reference = found.model, reference_table(found)
    names = [f"RC {element.tau_s:g} s" if element.tau_s else "V_ist" for element in model.elements]
    page.heading("Resistances")
    if not found.jumps.inside:
        page.callouts([UNMEASURED[found.jumps.source]])
    caption = (
        f"Left: the resistance to a 1C discharge pulse of {PULSE_S:g} s. Right: each element's resistance to "
        f"small currents at {reference.temperature_c:.0f} °C. Beyond its saturation current, an element's "
        "voltage grows only with the logarithm of the current. The table is for half charge."
    )
    with page.figure(caption, 3.8) as figure:
        pulse, elements = figure.subplots(1, 2)
        for panel in (pulse, elements):
            panel.set_prop_cycle(color=SERIES)
            panel.set(xlabel="SoC, %", xlim=(0, 100))
        for table in model.tables:
            label = f"{table.temperature_c:.0f} °C"
            pulse.plot(100 * SOC, 1000 * pulse_resistance_ohm(model, table, SOC), label=label)
        for name, ohms in zip(names, reference.resistance_ohm, strict=True):
            elements.plot(100 * SOC, 1000 * curve(model, ohms), label=name)
        most_pulse = max(pulse_resistance_ohm(model, table, INNER).max() for table in model.tables)
        most_element = max(curve(model, ohms, INNER).max() for ohms in reference.resistance_ohm)
        pulse.set(ylabel="Pulse resistance, mΩ", ylim=(0, 2000 * most_pulse))
        elements.set(ylabel="Resistance, mΩ", ylim=(0, 2000 * most_element))
        for panel in (pulse, elements):
            panel.legend(loc="upper center", ncols=3)
    page.table(
        [
            "Element",
            *[f"mΩ at {table.temperature_c:.0f} °C" for table in model.tables],
            "Saturation",
            "Current covered",
        ],
        (
            [
                names[n],
                *[f"{1000 * curve(model, table.resistance_ohm[n], HALF)[0]:.2f}" for table in model.tables],
                f"{element.saturation_a:.3g} A" if element.saturation_a else "linear",
                "{:.3g} to {:.3g} A".format(*element.identified_a),
            ]
            for n, element in enumerate(model.elements)
        ),
    )


def _residuals(page: Page, found: Identification) -> None:
    page.heading("Residuals")
    page.text(
        "The error is the model's open-loop voltage less the measured one. The table's RMS is from "
        f"{100 * JUDGED_SOC[0]:.0f} to {100 * JUDGED_SOC[1]:.0f} % SoC, since at the very ends a tiny error "
        "of charge is a large one of voltage. The model was fitted to these logs: check it on another with "
        "bms validate."
    )
    page.table(
        ["Log", "Taken as", "Rows", "Length", "SoC", "Temperature", "RMS error"],
        (
            [
                short_name(fit.run.log),
                fit.taken_as,
                f"{len(fit.run.soc):,}",
                duration(fit.run.log),
                f"{round(100 * fit.run.soc.min())} to {round(100 * fit.run.soc.max())} %",
                f"{fit.run.typical_temperature_c:.0f} °C" + ", assumed" * (fit.run.log.temperature_c is None),
                f"{1000 * fit.rms_v:.1f} mV",
            ]
            for fit in found.fits
        ),
    )
    drawn = sorted(found.fits, key=lambda fit: -fit.rms_v)[:MAX_LOGS_DRAWN]
    with page.figure(
        "Where the model is weak. The charts below go from the worst log to the best.", 3.2
    ) as figure:
        panel = figure.subplots()
        panel.set_prop_cycle(color=2 * SERIES, linestyle=np.repeat(["-", "--"], len(SERIES)).tolist())
        for fit in drawn:
            soc, _, rms = binned(fit.run.soc, fit.residual_v, SOC_BINS)
            panel.plot(100 * soc, 1000 * rms)
        panel.set(xlabel="SoC, %", ylabel="RMS error, mV", xlim=(0, 100), yscale="log")
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        panel.yaxis.set_major_formatter("{x:g}")
        panel.yaxis.set_minor_formatter("")
        figure.legend(panel.lines, [short_name(fit.run.log) for fit in drawn], loc="outside right upper")
    for fit in drawn:
        with page.figure(f"{short_name(fit.run.log)}: {1000 * fit.rms_v:.1f} mV RMS.", 3.9) as figure:
            compare_voltage(figure, fit.run.log, fit.parts.voltage)


def _limits(page: Page, found: Identification) -> None:
    limits = found.model.limits
    page.heading("Limits")
    page.text(
        f"The model allows {limits.cell_voltage_min:g} to {limits.cell_voltage_max:g} V, "
        f"{limits.charge_current_max:.3g} A of charge and {limits.discharge_current_max:.3g} A of discharge. "
        "These come from the logs and the chemistry, and are no ratings: check them against the data sheet."
    )


def _advice(page: Page, advice: Sequence[str]) -> None:
    page.heading("What further test would improve the model most")
    if advice:
        page.steps(advice)
    else:
        page.text("None stands out: the logs cover both directions, pulses, low SoC, cold and heat.")
