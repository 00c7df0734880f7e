"""The filter's constants: one set for every cell. What depends on the cell comes from its model.

Charge is in capacities and current in C rates. A `std` is one standard deviation, and a `walk` the std after
one hour. `python -m benchmarks.tuning` searches those under "Tuned", and leaves the rest as they are.
"""


class Tuning:
    def __init__(self) -> None:
        # Tuned.
        self.noise_tau_s = 240.0  # samples closer than this share their error, and count as one
        self.rest_gain = 1.5  # the model's error at rest, over that on the logs that it was fitted to
        self.load_gain = 1.3  # the same under load
        self.beyond_error = 0.21  # of the voltage that currents beyond the identified ones would add
        self.passing_share = 0.78  # of the error at rest, that stays while the cell does
        self.passing_span = 0.17  # and the charge over which that changes
        self.branch_std = 0.32  # of h, since hysteresis is only roughly a play operator
        self.shift_std = 0.0051  # how sharply a bend of the curve can be placed
        self.charge_lead = 0.038  # at 1C, the upper knee can come this early
        self.warp_gain = 2.4  # a curve's bends are this many times less sure than its empty end
        self.level_gain = 0.54  # the whole curve's error, over the error at rest
        self.capacity_gain = 1.3  # on the model's `capacity_std`
        self.offset_std = 0.0032  # of a current sensor
        self.sampling_error = 0.65  # of a step in the current times its interval: when did it happen?
        self.evidence_share = 0.42  # of the log likelihood, since a wrong hypothesis can fit well for a while

        # The cell.
        self.hysteresis_std = 0.2  # of its size, which depends on the rate and on the time at rest
        self.lead_error = 0.3  # of the surface's lead
        self.beyond_k = 25.0  # this far beyond the identified temperatures, the model's error is double
        self.relaxing_s = 43_200.0  # a resting cell's voltage creeps for about this long
        self.ageing_s = 3.15e7  # in a year, what was learned of the cell may change as much as cells differ
        self.resistance_walk = 0.007  # heating that the sensor does not see

        # The count.
        self.depth_walk = 0.0005  # self-discharge, and a balancer that bleeds most cells
        self.drain_std = 0.0006  # what a dead band hides
        self.offset_walk = 3e-5  # the sensor's drift
        self.unseen_current = 0.06  # what may flow while nobody measures
        self.doubt_share = 0.01  # the chance that it did, or that a misfit means a lost count

        # Surprises, in std.
        self.outlier_std = 4.5  # an innovation beyond this pulls less, not more
        self.step_std = 3.0  # a jump beyond this, at a step in the current, reopens the resistance
        self.doubt_std = 2.2  # a misfit that stays beyond this gets rival hypotheses
        self.misfit_tau_s = 120.0  # "stays"

        # Between the cells of a pack.
        self.unbalance_std = 0.015  # packs are balanced at the top
        self.spread_std = 0.03  # of capacity
        self.channel_std_v = 0.008  # a cheap board's offsets
        self.leak_std = 0.00055  # a day; and it may change by as much in a week
        self.cell_walk = 0.0003  # a balancer that works at any SoC
        self.balancer_walk = 0.0015  # near the top, where balancers work
        self.cell_noise_v = 0.001  # a board's resolution
        self.cell_load_error = 0.03  # of the polarisation, that differs between like cells
        self.cell_span = 0.05  # cells this far apart share none of the curve's error
        self.cell_lasting_s = 5000.0  # which is the same for about this long
        self.cell_curve_error = 0.3  # of the voltage that their difference in SoC makes
