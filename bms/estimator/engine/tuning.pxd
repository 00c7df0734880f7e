cimport cython

@cython.final
cdef class Tuning:
    cdef public double noise_tau_s, rest_gain, load_gain, beyond_error, passing_share, passing_span
    cdef public double shift_std, charge_lead, warp_gain, level_gain, capacity_gain, offset_std
    cdef public double sampling_error, evidence_share, hysteresis_std, branch_std, lead_error, beyond_k
    cdef public double relaxing_s, ageing_s, resistance_walk, depth_walk, drain_std, offset_walk
    cdef public double unseen_current, doubt_share, outlier_std, step_std, doubt_std, misfit_tau_s
    cdef public double unbalance_std, spread_std, channel_std_v, leak_std, cell_walk, balancer_walk
    cdef public double cell_noise_v, cell_load_error, cell_span, cell_lasting_s, cell_curve_error
