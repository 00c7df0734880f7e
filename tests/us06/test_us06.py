import numpy as np
import pytest

from bms.us06 import M_S_PER_MPH, us06_current, us06_speed


def test_the_schedule_has_the_published_length_distance_and_top_speed():
    mph = us06_speed() / M_S_PER_MPH
    assert len(mph) == 601
    assert mph.sum() / 3600 == pytest.approx(8.01, abs=0.005)
    assert mph.max() == pytest.approx(80.3)


def test_it_peaks_at_44_a_and_six_cycles_take_half_the_capacity():
    current = us06_current()
    assert len(current) == 600
    assert np.abs(current).max() == 44 == -current.min()
    assert -6 * current.sum() / 3600 / 4.4 == pytest.approx(0.5, abs=0.02)


def test_only_braking_charges_and_a_standing_car_draws_nothing():
    speed, current = us06_speed(), us06_current()
    assert current.max() > 10
    assert (np.diff(speed)[current > 0] < 0).all()
    assert (current[speed[1:] + speed[:-1] == 0] == 0).all()


def test_it_scales_to_the_same_c_rate():
    assert us06_current(2.2) == pytest.approx(us06_current() / 2)
