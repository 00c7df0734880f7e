cimport cython
from libc cimport math

from bms.estimator.engine cimport states
from bms.estimator.engine.count cimport Moment
from bms.estimator.engine.ekf cimport Ekf
from bms.estimator.engine.gaussian cimport Gaussian

cdef int SLICES, MOST
cdef double SINGLE_STD, NEAR_END, LEAST_WEIGHT, MERGE_STD

@cython.final
cdef class Bank:
    cdef public list filters
    cdef readonly Gaussian best
    cdef readonly double depth, capacity, soc_variance, offset, misfit, fast, innovation
    cdef Ekf _ekf

    cpdef void start(self, Gaussian learned, double soc, double std)
    cpdef void doubt(self, double share, double moved, double scale, double size_std)
    @cython.locals(f=Gaussian)
    cdef void predict(self, Moment then, Moment now) noexcept
    @cython.locals(f=Gaussian)
    cdef void correct(self, double voltage, double worth, double urgency, bint repeated) noexcept
    @cython.locals(f=Gaussian)
    cdef void widen(self, int state, double variance) noexcept
    @cython.locals(f=Gaussian)
    cdef void adopt(self, int state, double mean, double variance) noexcept
    @cython.locals(f=Gaussian)
    cpdef void settle(self)
    @cython.locals(f=Gaussian)
    cdef void _thin(self)
    @cython.locals(other=Gaussian)
    cdef bint _merges(self, Gaussian f) noexcept
    cdef void _add(self, Gaussian source, double soc, double std, double weight)

cdef (double, double) _slice(int k, double low, double high) noexcept
cdef double _soc_variance(Gaussian f) noexcept
