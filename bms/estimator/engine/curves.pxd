cimport cython
from libc cimport math

cdef int V_QST, HALF_GAP, REST_ERROR, LOAD_ERROR, OHMS
cdef double TEMPERATURE_STEP_K, UNMEASURED_K, ROOM_C, E_FOLD_K

@cython.final
cdef class Curves:
    cdef readonly int elements, fast
    cdef readonly double temperature_c, slowdown, outside_k
    cdef readonly double[::1] soc
    cdef readonly double[:, ::1] table
    cdef double[::1] _temperatures
    cdef double[:, :, ::1] _tables
    cdef int _points, _last, _left
    cdef double _share

    cdef void set_temperature(self, double temperature_c, bint measured) noexcept
    cdef void seek(self, double soc) noexcept
    cdef double value(self, int column) noexcept
    cdef double v_qst(self, double soc, double side) noexcept
