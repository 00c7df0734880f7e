cimport cython
from libc cimport math

from bms.estimator.engine cimport states, typical
from bms.estimator.engine.ekf cimport Ekf
from bms.estimator.engine.gaussian cimport Gaussian
from bms.estimator.engine.tuning cimport Tuning
from bms.estimator.engine.typical cimport Typical

cdef double DAY_S, WEEK_S, SIGMA_REACH, JOINT_STD, LIKE_SHIFT, BEYOND
cdef double MOST_JOINT, LOW_KNEE, HIGH_KNEE
cdef double APART_ERROR, MOST_OVERSURE
cdef int HALVINGS
cdef double PLACED_SOC, RISE_SOC, RISE_V, LOW_DEPTH, LEAST_SIZE, MOST_SIZE

@cython.final
cdef class Cell:
    cdef readonly int index
    cdef public Gaussian filter
    cdef public double age_s, corrected_s, misfit
    cdef public bint placed
    cdef bint held, fresh
    cdef double assumed, balancing_h, sampled, voltage, polarisation, current
    cdef double difference, skew, loaded, expected, calm_current

@cython.final
cdef class Differences:
    cdef Typical _typical
    cdef Ekf _ekf
    cdef Tuning _tuning
    cdef double _depth, _offset, _side, _voltage, _common, _predicted, _noise
    cdef double _rise, _lasting, _own_surface, _surface, _shift, _reference_slope, _curve_error

    cpdef void start(self, Cell cell, double deeper, double larger, double joint, double soc_std)
    cdef void refer(self, double voltage, double scatter) noexcept
    cpdef void predict(self, Cell cell) noexcept
    cdef void correct(self, Cell cell) noexcept
    @cython.locals(above=double)
    cdef void _place(self, Cell cell) noexcept
    @cython.locals(lasting=double)
    cdef double _expect(self, Cell cell) noexcept
    cdef void _reopen(self, Cell cell) noexcept
    cdef void _constrain(self, Gaussian f) noexcept

cdef double variance(Gaussian f, double depth) noexcept
cdef double honest(double variance, double apart) noexcept
