"""What holds for every format: any cross comes back, and damage is an error with a place."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fastmap.errors import InputError
from fastmap.formats import as_genotypes, limits
from fastmap.formats.text import source
from fastmap.simulation import simulate
from formats import set_writers as s
from formats import writers as w
from formats.damage import PROPERTY, garbled

WRITERS = {
    "f2": [*w.INBRED, *s.INBRED],
    "f1": [*w.DIPLOID, *s.DIPLOID, w.mappoly],
}
EVERY = [("f2", writer) for writer in WRITERS["f2"]]
EVERY += [("f1", writer) for writer in (w.joinmap, w.mappoly, s.onemap_old, s.lepmap, s.bed)]
EVERY += [("f1", writer) for writer in (s.crimap, s.mappoly_text, s.tetraploidsnpmap)]
each_format = pytest.mark.parametrize(
    ("population", "writer"), EVERY, ids=lambda value: getattr(value, "__name__", value)
)


def small(population):
    return w.cross(population, 2, markers=9, individuals=32)


@settings(PROPERTY, max_examples=8)
@given(
    population=st.sampled_from(list(WRITERS)),
    markers=st.integers(4, 40),
    individuals=st.integers(40, 70),
    missing_rate=st.sampled_from([0, 0.05, 0.2]),
    seed=st.integers(0, 10**6),
)
def test_any_cross_comes_back(read_text, population, **sizes):
    truth = simulate(population=population, ploidy=2, chromosomes=2, **sizes).genotypes
    for writer in WRITERS[population]:
        found = read_text(writer(truth))
        np.testing.assert_array_equal(found.dosages, truth.dosages, writer.__name__)
        np.testing.assert_array_equal(found.parent_dosages, truth.parent_dosages, writer.__name__)


def with_one_changed(written, change, data):
    """Of a set, one file is changed and the archive stays whole."""
    if not isinstance(written, dict):
        return change(s.content(written))
    name = data.draw(st.sampled_from(sorted(written)))
    return written | {name: change(s.content(written[name]))}


def outcome(read_text, tmp_path, content):
    """The calls, or None after an error that names its file."""
    try:
        return read_text(content)
    except InputError as error:
        assert str(error).startswith(str(tmp_path / "input")) and "\n" not in str(error)
        return None


@each_format
@settings(PROPERTY, max_examples=15)
@given(data=st.data())
def test_a_cut_file_is_refused_or_read_as_far_as_it_goes(
    read_text, tmp_path, population, writer, data
):
    written = writer(small(population))
    whole = read_text(written)

    def cut(content):
        return content[: len(content) * data.draw(st.integers(0, 999)) // 1000]

    found = outcome(read_text, tmp_path, with_one_changed(written, cut, data))
    if found is not None and found.markers[0] in whole.markers:
        rows = [whole.markers.index(name) for name in found.markers]
        calls = whole.dosages[rows, : len(found.individuals)]
        # Only the last cell can have lost its end, and only a note excuses a loss of calls.
        wrong = (found.dosages != calls) & ((found.dosages >= 0) | (not found.notes))
        assert wrong.sum() <= 1


@each_format
@settings(PROPERTY, max_examples=20)
@given(data=st.data())
def test_a_garbled_file_is_refused_or_valid(read_text, tmp_path, population, writer, data):
    written = with_one_changed(writer(small(population)), lambda own: data.draw(garbled(own)), data)
    if (found := outcome(read_text, tmp_path, written)) is not None:
        np.testing.assert_array_equal(as_genotypes(found).dosages, found.dosages)


@each_format
def test_the_limit_on_individuals(refusal, monkeypatch, population, writer):
    monkeypatch.setattr(limits, "MAX_INDIVIDUALS", 20)
    assert "limit of 20 individuals" in refusal(writer(small(population)))


@each_format
def test_the_limit_on_a_line(refusal, monkeypatch, population, writer):
    monkeypatch.setattr(source, "CHUNK_BYTES", 16)
    monkeypatch.setattr(source, "MAX_LINE_BYTES", 12)
    assert "line is past the limit" in refusal(writer(small(population)))
