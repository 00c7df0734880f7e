cimport cython
from libc cimport math

from bms.estimator.engine cimport curves, states
from bms.estimator.engine.count cimport Elements, Moment
from bms.estimator.engine.curves cimport Curves
from bms.estimator.engine.gaussian cimport Gaussian
from bms.estimator.engine.tuning cimport Tuning

cdef double HOUR_S, END_RATE, SIGMA_REACH, OVERFULL, STRETCH, LEAST_SCALE, MOST_SCALE
cdef double GENTLE_CHARGE, GLITCH_COST, LEAST_NOISE_V

@cython.final
cdef class Ekf:
    cdef readonly Tuning tuning
    cdef readonly Curves curves
    cdef readonly Gaussian prior
    cdef double stretch, surface, side, slope, shift, voltage, noise, fast, misfit
    cdef double polarisation, rest_std
    cdef double _knot_soc[states.KNOTS + 1]
    cdef Elements _saturation, _least, _most, _loads, _unseen, _ohms
    cdef double _branch_rate, _branch_low, _branch_high, _lag_h, _lowest, _share, _lagging
    cdef int _lag_element, _knot

    cdef void predict(self, Gaussian f, Moment then, Moment now) noexcept
    cdef double place(self, Gaussian f, double depth) noexcept
    cdef double load(self, Moment moment) noexcept
    @cython.locals(polarisation=double, shift=double)
    cdef void expect(self, Gaussian f) noexcept
    cdef double correct(self, Gaussian f, double voltage, double worth, bint repeated) noexcept
    cdef void constrain(self, Gaussian f) noexcept
