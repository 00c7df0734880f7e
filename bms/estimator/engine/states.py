"""Where each state stands in its filter. Charge is in capacities of the model, and current in C rates.

The count needs no capacity, because the state is the charge below full and not the SoC. The curve is pinned
to that same axis at a few knots, and the lowest, where the cell is empty, is its capacity. So a stretch of
the curve that is gone over again teaches only where that stretch lies, however often it is seen.
"""

# The typical cell of a group.
DEPTH = 0  # the charge that it would take to fill it
OFFSET = 1  # what the current sensor reads too high
DRAIN = 2  # what flows out while it reads exactly zero, as in a dead band
FAST, SLOW = 3, 4  # its resistances, and its diffusion, over the model's
BRANCH = 5  # the hysteresis h, from -1 to 1
HYSTERESIS = 6  # its size over the model's
LEVEL = 7  # volts by which the whole curve lies above the model's
ERROR = 8  # the model's passing error, in its own std
EMPTY = 9  # the depth of the first knot. The other knots follow
KNOTS = 6
TYPICAL = EMPTY + KNOTS

# How one cell differs from the typical one.
DEEPER = 0  # it would take this much more to fill
LEAK = 1  # and that grows by this much a day
LARGER = 2  # its capacity, as a share
JOINT = 3  # volts at 1C: its own resistance and its busbar's
CHANNEL = 4  # volts that its channel reads too high
DIFFERENCE = 5
