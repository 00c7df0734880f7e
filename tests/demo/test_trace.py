import numpy as np
import pytest

from bms.demo.trace import Trace


def test_errors_leave_out_the_first_ten_minutes_and_weigh_rows_by_time():
    time_s = np.array([0.0, 599, 1499, 1549, 1599])
    error = np.array([[-0.2, -0.2], [0.15, 0], [0.01, 0], [-0.05, 0], [-0.05, 0]])
    truth = np.full((5, 2), 0.5)
    trace = Trace(time_s, np.zeros(5), truth, truth + error, np.full((5, 2), 0.01))
    assert trace.worst_error() == pytest.approx([0.05, 0])
    assert trace.rms_error() == pytest.approx([np.sqrt(0.9 * 0.01**2 + 0.1 * 0.05**2), 0])
    assert trace.coverage() == pytest.approx((0.9 + 1) / 2)
