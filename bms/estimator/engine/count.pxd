cimport cython
from libc cimport math

from bms.estimator.engine.tuning cimport Tuning

cdef int ELEMENTS, KEPT_MOMENTS
cdef double GAP_INTERVALS, LONGEST_GAP_S, LOAD_LASTS_S, EARLIER_SHARE, HOUR_S

ctypedef double Elements[13]

@cython.final
cdef class Moment:
    cdef readonly double time, age_s, counted_h, idle_h, charge, variance
    cdef readonly Elements through
    cdef Elements doubt

    cdef void copy(self, Moment other, int elements) noexcept

@cython.final
cdef class Count:
    cdef readonly Moment latest
    cdef Moment _between
    cdef Tuning _tuning
    cdef list _moments
    cdef int _elements
    cdef long long _samples
    cdef Elements _taus_s, _kept
    cdef double _kept_over_s, _stale_after_s, _patience_s, _away_s

    cpdef bint is_stale(self, double time) noexcept
    cdef double gap_s(self, double time) noexcept
    cdef double lasting(self, double current) noexcept
    @cython.locals(now=Moment)
    cdef void record(self, double time, double current) noexcept
    @cython.locals(moment=Moment)
    cdef Moment at(self, double time)
    cdef void _flow(self, Moment moment, double seconds, double current) noexcept
    cdef void _resume(self, Moment moment, double seconds, double current) noexcept
    cdef void _relax(self, Moment moment, double seconds, double current, double doubt) noexcept
