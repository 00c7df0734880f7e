"""The filter's constants: one set for every cell. What depends on the cell comes from its model.

A C rate is a current as a multiple of the capacity. Each `STD` is one standard deviation, and SoC is a
fraction. docs/accuracy.md says how these were chosen.
"""

# What is believed at the start.
GUESS_STD = 0.3  # SoC: a user's guess may be far off
NO_GUESS_STD = 1.0  # SoC: so wide that every SoC is about as likely
OFFSET_STD_C = 0.005  # a Hall sensor's offset; a shunt's is less
UNKNOWN_BRANCH_STD = 0.5  # of h
EARLIER_SHARE, EARLIER_SHARE_STD = 0.3, 0.2  # of the first current, that is taken to have flowed before it
EARLIER_CURRENT_C = 0.08  # std: a cell found at rest may only just have stopped

# How fast the truth wanders: the std after one hour.
SOC_WALK = 0.0003  # self-discharge and balancing
CAPACITY_WALK = 0.0002  # ageing of about 2 % a year
OFFSET_WALK_C = 0.0001  # the sensor's drift with temperature
RESISTANCE_WALK = 0.015  # heating that the sensor does not see

# The count of charge.
SAMPLING_ERROR = 0.1  # of a step in the current times its interval: when in between did it happen?
GAP_CURRENT_C = 0.05  # std of what flows, on average, while nobody measures

# Hysteresis, which is only roughly a play operator.
CROSSING_VARIANCE = 0.13  # of h, for each unit that it moves: how fast a cell crosses is poorly known
BRANCH_MEMORY = 0.24  # SoC over which an error of h fades
BRANCH_STD = 0.15  # of h, that it fades to
FLOWING_STD = 2.5  # a current counts for hysteresis once it is this many std of the offset

# The error of the quasi-static voltage. It is slow, so that resting does not average it out.
REST_ERROR_GAIN = 1.8  # the model's error on other drives, over that on the logs that it was fitted to
SENSOR_STD_V = 0.0005  # a good cell monitor's offset
HYSTERESIS_ERROR = 0.2  # of the half gap, which depends on the rate at which the cell got there
CURVE_SHIFT = 0.0013  # SoC by which the curve of one cell lies beside that of the next
REST_ERROR_SPAN = 1.2  # SoC over which the error changes
REST_ERROR_TAU_S = 500_000.0  # and time, as the cell relaxes for days
REST_ERROR_PER_K = 0.0001  # volts for each kelvin beyond the identified temperatures: the entropic term
UNMEASURED_K = 10.0  # with no sensor, the cell is taken to be this far beyond them

# The error of the polarisation.
LOAD_ERROR_GAIN = 3.7  # as REST_ERROR_GAIN: polarisation carries over to other drives less well
LOAD_ERROR_PER_K = 0.002  # share, for each kelvin beyond the identified temperatures
EXTRAPOLATION_ERROR = 0.7  # of the voltage that currents beyond the identified ones would add
LOAD_ERROR_TAU_S = 1200.0  # diffusion's time scale
CLEAR_DROP_STD = 2.0  # a drop shows resistance once it is this many times the error at rest

# White noise, which stands for the errors that are too quick for those two states.
NOISE_GAIN = 2.7  # on the model's error, for samples one second apart
LOAD_NOISE_GAIN = 2.9  # more under load, so that the filter learns most from the quiet moments
SLOPE_NOISE = 0.008  # SoC: a knee's exact shape must not be read as capacity or offset
NOISE_INTERVAL_S = (0.001, 10.0)  # samples further apart than this are independent already
OUTLIER_STD = 3.0  # an innovation beyond this pulls less, not more

# The bank of filters.
HYPOTHESES = 16
SPREAD_STD = 0.06  # SoC: one Gaussian wider than this cannot follow the curve's bends
EVIDENCE_SHARE = 0.35  # of each sample's log likelihood: a wrong hypothesis can fit well for minutes
GLITCH_DENSITY = 1e-4  # per volt: the chance of a reading that means nothing
LEAST_WEIGHT = 1e-6  # a lighter hypothesis no longer holds up a merge
MERGE_REACH_STD = 7.0  # the others must all be this close

# When the voltage contradicts the state. Misfit is in std.
MISFIT_TAU_S = 120.0
MISFIT_SAMPLES = 12  # the mean takes in at least this many, so that a glitch is no contradiction
MISFIT_CAP = 8.0  # what one sample can count for
TRUSTED_MISFIT = 2.0  # beyond this, the reported std grows in proportion
POOR_MISFIT = 3.0  # beyond this, the user is told that the model does not fit
DOUBT_MISFIT = 4.5  # beyond this, the cell's SoC is only a guess again
DOUBT_CORE = 0.03  # SoC: it is still likelier to be about this near than far away
DOUBT_EVERY_S = 180.0  # a new bank gets this long to settle

DEFINITION_STD = 0.002  # SoC: "full" and "empty" themselves are no sharper than this
