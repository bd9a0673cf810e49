"""How much too long a map is, by the correlation of its homologs."""

from types import SimpleNamespace

import numpy as np
import pytest

from fastmap.checks.thinning import INFLATED, inflation
from fastmap.meiosis.chains import DECAY_PER_CM

pytestmark = pytest.mark.filterwarnings("error")


def inflation_of(*maps):
    pieces = [
        SimpleNamespace(haplotypes=copies.astype(np.float32), group=SimpleNamespace(length=length))
        for copies, length in maps
    ]
    return inflation(pieces, SimpleNamespace(decay_per_cm=DECAY_PER_CM))


def gametes(anchors, length_cm):
    """Under Haldane's model."""
    recombinant = (1 - np.exp(-2 * length_cm / 100 / max(anchors - 1, 1))) / 2
    chances = np.r_[0.5, np.full(anchors - 1, recombinant)][:, None, None]
    return np.cumsum(np.random.default_rng(1).random((anchors, 1, 20_000)) < chances, axis=0) % 2


@pytest.mark.parametrize(("anchors", "factor"), [(21, 1), (21, 3), (2, 1), (2, 3)])
def test_a_stretched_map_shows_its_factor(anchors, factor):
    """Two anchors lie more than twice the wanted lag apart."""
    assert inflation_of((gametes(anchors, 90), 90 * factor)) == pytest.approx(factor, rel=0.06)


@pytest.mark.parametrize("blank", [np.full((9, 1, 50), 0.5), gametes(1, 90)], ids=["alike", "one"])
def test_a_group_without_a_correlation_has_no_say(blank):
    sound = gametes(21, 90), 270
    assert inflation_of((blank, 90)) == 1
    assert inflation_of((blank, 90), sound) == inflation_of(sound)


def test_a_long_map_without_crossovers_is_inflated():
    assert INFLATED < inflation_of((gametes(9, 0), 90)) < np.inf
