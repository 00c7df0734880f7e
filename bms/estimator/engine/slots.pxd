cimport cython

from bms.estimator.engine cimport states
from bms.estimator.engine.group cimport Group

cdef double ABSURD_CURRENT_C, TEMPERATURE_STALE_S, COLDEST_C, HOTTEST_C, SHARE_EVERY_S

@cython.final
cdef class Slots:
    cdef list _groups, _owners, _cells
    cdef Py_ssize_t _slot_size, _turn
    cdef double _absurd_a, _temperature_time, _shared_time
    cdef double[::1] _voltages, _soc, _soc_std

    @cython.locals(group=Group)
    cpdef void record(self, double time, double[::1] voltages, double current, double temperature_c)
    @cython.locals(group=Group)
    cpdef void serve(self, double now)
    @cython.locals(group=Group)
    cpdef void report(self, double now, double[::1] soc, double[::1] soc_std)
    cpdef void run(
        self, const double[:] time_s, const double[:, :] voltages, const double[:] current_a,
        const double[:] temperature_c, double[:, ::1] soc, double[:, ::1] std
    )
    @cython.locals(leader=Group, group=Group)
    cdef void _share_offset(self)
