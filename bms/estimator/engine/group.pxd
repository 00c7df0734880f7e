cimport cython
from libc cimport math

from bms.estimator.engine cimport difference, states
from bms.estimator.engine.count cimport Moment
from bms.estimator.engine.difference cimport Cell, Differences
from bms.estimator.engine.tuning cimport Tuning
from bms.estimator.engine.typical cimport Typical

cdef double LOWEST_V, HIGHEST_V, PREDICT_EVERY_S, SKEW_ERROR, DEFINITION_STD
cdef double SCATTER_GAIN, UNSEEN_EMPTY, WIDEST_STD, TRUSTED_MISFIT

ctypedef double[:, ::1] Table

@cython.final
cdef class Group:
    cdef readonly object model, members
    cdef readonly double capacity_ah, empty_std
    cdef readonly Typical typical
    cdef readonly Differences differences
    cdef readonly list cells
    cdef Moment _frame
    cdef double _stale_after_s, _first_time, _polarisation
    cdef bint _complete
    cdef double[::1] _values

    @cython.locals(cell=Cell, taken=int, held=int, heard=int, again=bint)
    cdef void hold(self, double time, double[::1] voltages)
    cdef void serve_typical(self)
    cdef void serve(self, Cell cell) noexcept
    @cython.locals(cell=Cell)
    cdef void report(self, double time, double[::1] soc, double[::1] soc_std)
    @cython.locals(cell=Cell, means=Table, variances=Table, latest=Table)
    cpdef tuple read(self)
    @cython.locals(cell=Cell, held=int)
    cdef void _close_frame(self)

@cython.locals(low=int, high=int, i=int, j=int)
cdef double _select(double[::1] values, int count, int rank) noexcept
