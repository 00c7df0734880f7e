"""An identification in a few lines of text."""

import numpy as np

from bms.identify.identification import Identification
from bms.identify.run import both_ways


def summary(found: Identification) -> str:
    model, jumps = found.model, found.jumps
    bend = f"bending from {jumps.saturation_a:.3g} A" if jumps.saturation_a else "linear"
    lines = [
        f"{model.name}: capacity (delta Q) {model.capacity_ah:.4g} Ah between V_min {model.v_min:.3f} V "
        f"and V_max {model.v_max:.3f} V; nominal voltage {model.nominal_voltage:.3f} V",
        *([f"V_ist: {bend}, from {jumps.count} jumps"] if jumps.inside else []),
        "At half charge, resistance in milliohms by time constant, and hysteresis:",
        " " * 12 + "".join(f"{element.tau_s:>8g} s" for element in model.elements),
    ]
    assumed = "" if both_ways(fit.run for fit in found.fits) else ", assumed"
    for table in model.tables:
        ohms = "".join(f"{1000 * np.interp(0.5, model.soc, row):10.2f}" for row in table.resistance_ohm)
        gap_mv = 1000 * np.interp(0.5, model.soc, table.hysteresis_v)
        lines.append(f"{table.temperature_c:7.1f} degC{ohms}   +-{gap_mv:.1f} mV{assumed}")
    lines.append("Open-loop error on the logs that it was fitted to, away from the ends:")
    for fit in found.fits:
        reach = f"SoC {fit.run.soc.max():.0%} to {fit.run.soc.min():.0%}"
        lines.append(f"{1000 * fit.rms_v:7.1f} mV RMS  {fit.run.log.name} ({fit.taken_as}, {reach})")
    lines += found.notes
    lines += [f"The most useful further test: {text}" for text in found.advice[:1]]
    return "\n".join(lines)
