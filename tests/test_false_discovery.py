import numpy as np
import pytest
from scipy.stats import false_discovery_control

from fastmap.false_discovery import discoveries


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("earlier", [0, 30])
def test_discoveries_are_scipys_with_the_earlier_ones_as_certain(seed, earlier):
    p_values = np.random.default_rng(seed).random(200) ** 3
    adjusted = false_discovery_control(np.append(p_values, np.zeros(earlier)))[:200]
    found = discoveries(p_values, 0.05 / (200 + earlier), earlier)
    assert 0 < found.sum() < 200
    assert np.array_equal(found, adjusted <= 0.05)
