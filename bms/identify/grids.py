"""Where the fitted tables have their knots."""

import numpy as np

TAUS_S = (0.0, 4.0, 30.0, 200.0, 1500.0)  # the resistor, then RC groups that span a drive's time scales
LAG_ELEMENT = 3  # diffusion in the particles takes minutes

# SoC, crowded at the ends, where everything changes fastest.
_END = np.array([0, 0.001, 0.0025, 0.005, 0.0075, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.06])
FINE = np.unique(np.round([*_END, *np.arange(0.08, 0.93, 0.02), *(1 - _END)], 4))  # the quasi-static curves
COARSE = np.array([0, 0.02, 0.05, 0.1, 0.16, 0.24, 0.32, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 1])  # the rest
BEYOND = 0.02  # the curve runs on this far past both ends, so that the voltage pulls a drifting count back

# A rough fit, before the real one, has this many rows and enough polarisation to tell where they lie.
ROUGH_ROWS = 2000
ROUGH_TAUS_S = (0.0, 30.0, 600.0)
