"""The filter's constants: one set for every cell. What depends on the cell comes from its model.

A C rate is a current as a multiple of the capacity. Each `STD` is one standard deviation.
"""

# What is believed at the start.
GUESS_STD = 0.3  # SoC: a user's guess may be far off
OFFSET_STD_C = 0.005  # a Hall sensor's offset; a shunt's is less

# How fast the truth wanders, each over one hour.
SOC_WALK = 0.0003  # self-discharge and balancing
CAPACITY_WALK = 0.0002  # ageing of about 2 % a year
OFFSET_WALK_C = 0.0001  # the sensor's drift with temperature
RESISTANCE_WALK = 0.02  # heating that the sensor does not see

# The count of charge.
SAMPLING_ERROR = 0.2  # of a step in the current times its interval: when in between did it happen?
UNSEEN_CURRENT_C = 0.3  # what may have flowed just before the first sample
GAP_CURRENT_C = 0.05  # what may flow, on average, while nobody measures

# The error of the quasi-static voltage. It belongs to a place on the curve, so resting does not average it out.
REST_ERROR_GAIN = 1.5  # the model's error on other drives, over that on the logs that it was fitted to
SENSOR_STD_V = 0.001  # a cell monitor's offset
HYSTERESIS_ERROR = 0.15  # of the half gap: minor loops are only roughly a play operator
CURVE_SHIFT = 0.004  # SoC by which the curve of one cell lies beside that of the next
REST_ERROR_SPAN = 0.2  # SoC over which the error changes
REST_ERROR_TAU_S = 100_000.0  # and time, as the cell relaxes

# The error of the polarisation.
LOAD_ERROR_GAIN = 2.0  # as REST_ERROR_GAIN
EXTRAPOLATION_ERROR = 0.5  # of the voltage that currents beyond the identified ones would add
LOAD_ERROR_TAU_S = 1000.0
LOAD_ERROR_PER_K = 0.005  # of the polarisation, for each kelvin beyond the identified temperatures
REST_ERROR_PER_K = 0.0001  # volts, likewise: the entropic coefficient
UNMEASURED_K = 10.0  # with no sensor, the cell is taken to be this far beyond them

# White noise.
NOISE_GAIN = 5.0  # on the model's error, for samples one second apart
NOISE_INTERVAL_S = (0.001, 25.0)  # samples further apart than this are independent already
OUTLIER_STD = 3.0  # an innovation beyond this pulls less, not more

# The bank of filters.
HYPOTHESES = 16
SPREAD_STD = 0.06  # SoC: one Gaussian wider than this cannot follow the curve's bends
MERGE_STD = 0.015  # SoC: a bank narrower than this is one Gaussian
MERGE_REACH_STD = 10.0  # but only if its outermost hypotheses are this close
LEAST_WEIGHT = 1e-6  # of the best hypothesis; a lighter one is dropped

# When the voltage contradicts the state.
MISFIT_TAU_S = 60.0
MISFIT_SAMPLES = 10  # the mean takes in at least this many, so that a glitch is no contradiction
MISFIT_CAP = 8.0  # in std: what one sample can count for
DOUBT_MISFIT = 4.5  # in std
DOUBT_EVERY_S = 600.0  # a new bank gets this long to settle
