cimport cython
from libc cimport math

from bms.estimator.engine cimport states

@cython.final
cdef class Gaussian:
    cdef int size
    cdef public double log_weight
    cdef double x[states.TYPICAL]
    cdef double H[states.TYPICAL]
    cdef double PH[states.TYPICAL]
    cdef double P[states.TYPICAL][states.TYPICAL]

    cdef void copy(self, Gaussian other) noexcept
    cdef void forget(self, int i, double mean, double std) noexcept
    cdef void feed(self, int i, int k, double factor) noexcept
    cdef void fade(self, int i, double kept, double steady_std) noexcept
    cdef double project(self) noexcept
    cdef void update(self, double innovation, double variance) noexcept
    cdef void absorb(self, Gaussian other) noexcept
