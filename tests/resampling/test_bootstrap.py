"""`fastmap.bootstrap`: what is resampled, what is saved, and what is refused."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from fastmap.pipeline import screened_cross
from fastmap.resampling.replicate import Job
from fastmap.results.certainty import read_certainty
from fastmap.results.families import families_of
from fastmap.results.linkage_map import settings_of
from fastmap.runtime import Runtime
from resampling.small_runs import assert_same_certainty, contents, small_cross, small_map
from results.made_families import made_families


@pytest.fixture
def runs(monkeypatch):
    """The numbers of the replicates that were run."""
    numbers, run = [], Job.run
    monkeypatch.setattr(Job, "run", lambda job, number: numbers.append(number) or run(job, number))
    return numbers


def test_a_sound_cross_keeps_its_groups_and_its_closest_links():
    cross = fastmap.simulate(population="f2", markers=30, chromosomes=2, spacing="even")
    certainty = fastmap.bootstrap(fastmap.build_map(cross.genotypes), replicates=4)
    assert certainty.group_counts == {2: 4}
    assert (certainty.markers["group_stability"] == 1).all()
    assert certainty.markers["order_sd"].mean() < 0.5
    edges, names = certainty.edges, certainty.markers["marker"]
    sure = {pair[:2] for pair in zip(*edges.values(), strict=True) if pair[2] == 1}
    assert {(names[row], names[row + 1]) for row in range(29) if row != 14} <= sure
    assert edges["certainty"].min() < 1


def test_a_polyploid_can_be_resampled():
    cross = fastmap.simulate(ploidy=4, markers=120, chromosomes=2, individuals=150, length_cm=60)
    certainty = fastmap.bootstrap(fastmap.build_map(cross.genotypes), replicates=2)
    assert certainty.group_counts == {2: 2}
    assert certainty.markers["group_stability"].mean() > 0.95


def test_only_the_originals_individuals_are_drawn_and_repeats_stay():
    cross = fastmap.simulate(
        population="dh", markers=300, chromosomes=15, individuals=80, duplicates=3
    )
    result = fastmap.build_map(cross.genotypes, refine=False)
    used = np.flatnonzero(result.individuals["used"])
    assert len(used) == 80
    job = Job.of(result, Runtime(1))
    (panel, settings), (other, other_settings) = job.resample(1), job.resample(2)
    assert len(panel.individuals) == 80 > len(set(panel.individuals)) > panel.effective_size
    assert set(panel.individuals) < set(used)
    assert not settings.keep_all and not settings.refine and settings.seed != other_settings.seed
    assert not np.array_equal(panel.individuals, other.individuals)


def test_repeats_do_not_pass_for_linkage(monkeypatch):
    noise = np.random.default_rng(0).integers(2, size=(40, 70)).astype(np.int8)
    linked = small_map(refine=False)
    scaled = noise * linked.genotypes.dosages.max()
    unlinked = replace(linked, genotypes=replace(linked.genotypes, dosages=scaled))
    honest = fastmap.bootstrap(unlinked, replicates=40, threads=1)
    assert honest.group_counts[0] >= 36
    assert honest.markers["group_stability"].max() <= 0.1

    resample = Job.resample

    def naive(job, number):
        panel, settings = resample(job, number)
        return replace(panel, effective_size=70.0), settings

    monkeypatch.setattr(Job, "resample", naive)
    assert fastmap.bootstrap(unlinked, replicates=40, threads=1).group_counts.get(0, 0) < 20


def test_an_edge_cannot_be_surer_than_its_markers_are_to_be_in_the_network():
    dosages = small_cross().genotypes.dosages
    rare = dosages[:10] * (np.cumsum(dosages[:10] > 0, axis=1) <= 9)
    result = fastmap.build_map(np.vstack([dosages, rare]), population="dh", refine=False)
    edges = fastmap.bootstrap(result, replicates=10, threads=1).edges
    assert (edges["certainty"] <= edges["possible"]).all()
    assert edges["possible"].min() < 1 == edges["possible"].max()


def test_the_maps_seed_is_the_bootstraps():
    first, second = (
        fastmap.bootstrap(small_map(refine=False, seed=seed), replicates=5) for seed in (0, 1)
    )
    assert not np.array_equal(first.edges["certainty"], second.edges["certainty"])


def test_an_interrupted_run_resumes_to_the_same_result(tmp_path, runs, caplog):
    def stop(stage, done, total):
        if done == 3:
            raise KeyboardInterrupt

    result = small_map(refine=False)
    with pytest.raises(KeyboardInterrupt):
        fastmap.bootstrap(result, replicates=6, out=tmp_path, threads=1, progress=stop)
    damaged = tmp_path / "bootstrap" / "replicates" / "2.npz"
    damaged.write_bytes(damaged.read_bytes()[:200])
    result.save(tmp_path)
    resumed = fastmap.bootstrap(fastmap.load(tmp_path), replicates=6, out=tmp_path, threads=1)
    assert runs == [1, 2, 3, 2, 4, 5, 6]
    assert "2.npz is damaged" in caplog.text
    fewer = fastmap.bootstrap(result, replicates=4, out=tmp_path)
    assert len(runs) == 7
    assert_same_certainty(resumed, fastmap.bootstrap(result, replicates=6))
    assert_same_certainty(fewer, fastmap.bootstrap(result, replicates=4))
    stored = read_certainty(tmp_path / "bootstrap")
    assert stored.group_counts == fewer.group_counts
    np.testing.assert_array_equal(stored.edges["certainty"], fewer.edges["certainty"])


def test_it_refuses_to_resume_on_other_data_or_settings(tmp_path, runs):
    fastmap.bootstrap(small_map(refine=False), replicates=1, out=tmp_path)
    before = contents(tmp_path / "bootstrap")
    genotypes = small_cross().genotypes
    dosages = genotypes.dosages.copy()
    dosages[3, 5] = -1
    for other, message in [
        (fastmap.build_map(replace(genotypes, dosages=dosages), refine=False), "other genotypes"),
        (small_map(refine=False, seed=1), "seed was 0, and is now 1"),
        (small_map(refine=False, gamma=0.2), "gamma was 0.5, and is now 0.2"),
        (small_map(), "refine was False, and is now True"),
    ]:
        with pytest.raises(fastmap.OutputError, match=message):
            fastmap.bootstrap(other, replicates=2, out=tmp_path)
    assert runs == [1]
    assert contents(tmp_path / "bootstrap") == before


def test_anothers_file_stops_the_run_before_it_computes(tmp_path, runs):
    (tmp_path / "bootstrap").mkdir()
    (tmp_path / "bootstrap" / "edges.csv").write_text("mine")
    with pytest.raises(fastmap.OutputError, match=r"already holds edges\.csv"):
        fastmap.bootstrap(small_map(refine=False), out=tmp_path)
    assert runs == []


@pytest.mark.parametrize(
    "options",
    [{"replicates": 0}, {"replicates": 2.5}, {"threads": 0}, {"executor": "a cluster"}],
)
def test_bad_options_are_named(options):
    with pytest.raises(fastmap.SettingsError, match=f"^{next(iter(options))} must be"):
        fastmap.bootstrap(small_map(refine=False), **options)


def test_it_needs_a_map_that_this_version_constructed():
    result = small_map()
    for other, message in [
        (small_cross().genotypes, "not Genotypes"),
        (replace(result, network=None), "order was given"),
        (replace(result, summary=result.summary | {"fastmap_version": "0.1"}), "fastmap 0.1"),
    ]:
        with pytest.raises(fastmap.SettingsError, match=message):
            fastmap.bootstrap(other)


def test_many_small_families_are_drawn_whole():
    result, _ = made_families(families=12, individuals=60)
    drawn = Job.of(result, Runtime(1)).resample(1)[0].individuals
    times = np.bincount(drawn, minlength=60)
    by_family = [set(times[own.members]) for own in families_of(result)]
    assert all(len(own) == 1 for own in by_family) and {0, 1, 2} <= set().union(*by_family)


def test_a_family_that_does_not_segregate_keeps_its_calls_as_in_the_build():
    given = fastmap.simulate(population="f2", markers=200, individuals=130, seed=1).genotypes
    dosages = given.dosages.copy()
    dosages[:, :30] = dosages[:, :1]
    given = replace(given, dosages=dosages)
    result = fastmap.build_map(given, keep_all=True, refine=False)
    assert result.summary["survey"]["uniform_families"]
    built = screened_cross(given, settings_of(result), Runtime(1))[0].panel
    assert np.array_equal(Job.of(result, Runtime(1)).cross.panel.calls, built.calls)
