"""Numbers that are read a column at a time are those that Python reads one at a time."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bms.logs.fields import number
from bms.logs.grid import Grid

FORMATS = ["{!r}", "{:.3f}", "{:+.18e}", "{:g}", "{:14.7E}", '"{:.0f}"']
NUMBERS = st.builds(str.format, st.sampled_from(FORMATS), st.floats())
ALMOST_NUMBERS = st.text("0123456789.-+eE x(", max_size=8)


@given(st.lists(NUMBERS | ALMOST_NUMBERS, min_size=1, max_size=50))
def test_a_column_agrees_with_python(texts):
    grid = Grid("".join(f"e;{text};e\n" for text in texts), ";", 3)
    np.testing.assert_allclose(grid.numbers([1])[0], [number(text) for text in texts], rtol=2e-15)


@given(st.lists(st.decimals(-(10**9), 10**9, places=5), min_size=1))
def test_up_to_fifteen_digits_are_exact(values):
    assert Grid("".join(f"{x:f}\n" for x in values), ",", 1).numbers([0])[0].tolist() == list(
        map(float, values)
    )


def test_a_quote_hides_separators_only_to_the_end_of_its_line():
    grid = Grid('1,"a,b",2\n3,5" disk,4\n5,c,6\n', ",", 3)
    assert grid.regular.tolist() == [True, False, True]
    assert grid.numbers([2])[0].tolist() == [2, 6]
