"""The gamma and chi-square tails, against SciPy's."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import chdtrc, gammaincc

from fastmap_kernels.tails import chi_square_tail, gamma_tail


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.floats(0.25, 2000))
def test_the_gamma_tail_is_right_from_its_middle_to_far_out(shape):
    x = np.concatenate([np.geomspace(1e-9, 1e4, 60), shape + np.arange(-0.2, 3, 0.2)])
    assert gamma_tail(shape, x) == pytest.approx(gammaincc(shape, x), rel=1e-9, abs=1e-290)


def test_chi_square_tails_broadcast_and_take_any_number_type():
    freedom, statistic = np.arange(1, 9)[:, None], np.float32([0.3, 3.84, 50, 900])
    exact = chdtrc(freedom, statistic.astype(float))
    assert chi_square_tail(freedom, statistic) == pytest.approx(exact, rel=1e-11, abs=0)


def test_the_ends_of_the_range():
    tails = chi_square_tail(3, [-1, 0, 1e300, np.inf, np.nan])
    np.testing.assert_array_equal(tails, [1, 1, 0, 0, np.nan])
    assert chi_square_tail(2, 2).shape == () and gamma_tail(1, []).shape == (0,)
