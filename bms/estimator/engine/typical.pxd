cimport cython
from libc cimport math

from bms.estimator.engine cimport states
from bms.estimator.engine.bank cimport Bank
from bms.estimator.engine.count cimport Count, Moment
from bms.estimator.engine.ekf cimport Ekf
from bms.estimator.engine.tuning cimport Tuning

cdef double HOUR_S, MISFIT_CAP, MISFIT_SAMPLES, DOUBT_EVERY_S, DOUBT_SCALE, LEAST_GAP, WIDEST_GAP
cdef double LOADED_GAP_SHARE, CLEAR_STEP, BALANCING_SOC, MOST_RESISTANCE, URGENCY, NEVER, UNKNOWN
cdef double RESTING, SAME_GROUND_S

@cython.final
cdef class Typical:
    cdef readonly Count count
    cdef readonly Ekf ekf
    cdef readonly Bank bank
    cdef readonly Moment reached
    cdef readonly double balancing_h
    cdef readonly long doubts
    cdef public double misfit, corrected_s
    cdef Tuning _tuning
    cdef double _rested_s, _doubted_s, _calm_fast, _calm_current, _calm_innovation

    cdef void record(self, double time, double current)
    cdef double unseen_variance(self, double time) noexcept
    cpdef void advance(self, Moment moment)
    cdef void correct(self, Moment moment, double voltage)
    cdef void _predict(self, Moment moment) noexcept
    cdef void _check_resistance(self, double current, double voltage) noexcept
