"""Lengths under interference and shared errors, and the crossovers behind them."""

import numpy as np
import pytest

import fastmap
from fastmap.meiosis.gamma import no_chiasma


def gametes(position, count, shape, random):
    """Of one chromosome, (markers, count), from gamma distances between chiasmata."""
    chiasmata = random.gamma(shape, 50 / shape, (count, 60)).cumsum(axis=1) - 400
    crossed = (chiasmata < position[:, None, None]) & (random.random(chiasmata.shape) < 0.5)
    return (crossed.sum(axis=2) + random.integers(0, 2, count)) % 2


def genome(markers, shape, *, meioses=1, chromosomes=10, individuals=200):
    """True dosages at evenly spaced markers on chromosomes of 100 cM."""
    random, position = np.random.default_rng(0), np.linspace(0, 100, markers)
    return np.vstack(
        [
            sum(gametes(position, individuals, shape, random) for _ in range(meioses))
            for _ in range(chromosomes)
        ]
    )


@pytest.mark.parametrize("shape", [1, 2.6, 8])
def test_the_map_function_is_that_of_simulated_meioses(shape):
    position = np.array([0.0, 5, 20, 45, 90])
    found = gametes(position, 40_000, shape, np.random.default_rng(0))
    fraction = (found != found[0]).mean(axis=1)
    assert (1 - no_chiasma(position, shape)) / 2 == pytest.approx(fraction, abs=0.008)


@pytest.mark.parametrize("shape", [1, 2.6, 8])
@pytest.mark.parametrize("markers", [12, 60])
def test_the_length_depends_on_neither_interference_nor_density(shape, markers):
    summary = fastmap.build_map(genome(markers, shape), population="bc").summary
    assert summary["length_cm"] == pytest.approx(1000, rel=0.06)
    assert summary["interference"]["shape"] == pytest.approx(shape, rel=0.45)


def test_classical_map_functions_keep_their_meaning():
    calls = genome(8, 8)
    fractions = np.abs(np.diff(calls.reshape(10, 8, -1), axis=1)).mean(axis=2)
    classical = {
        "haldane": -50 * np.log1p(-2 * fractions),
        "kosambi": 50 * np.arctanh(2 * fractions),
    }
    for name, gaps in classical.items():
        summary = fastmap.build_map(calls, population="bc", map_function=name).summary
        assert summary["length_cm"] == pytest.approx(gaps.sum(), rel=0.03)
        assert summary["interference"] is None


def test_the_clustered_crossovers_of_a_ril_are_not_all_lost_as_errors():
    settings = {"population": "ril", "chromosomes": 8, "markers": 160, "error_rate": 0.01}
    crosses = [fastmap.simulate(**settings, seed=seed) for seed in range(3)]
    summaries = [fastmap.build_map(cross.genotypes).summary for cross in crosses]
    assert np.mean([summary["interference"]["scale"] for summary in summaries]) > 1.02
    length = sum(summary["length_cm"] for summary in summaries)
    assert length == pytest.approx(sum(cross.length_cm for cross in crosses), rel=0.07)


@pytest.mark.parametrize("run", [1, 4])
def test_errors_that_neighbours_share_are_not_crossovers(run):
    """Three SNPs to a tag, and heterozygotes that are miscalled along a `run` of tags."""
    true, random = (
        genome(60, 2.6, meioses=2, chromosomes=3, individuals=120),
        np.random.default_rng(1),
    )
    wrong = random.choice([-1, 0, 1], (180 // run, 120), p=[0.1, 0.8, 0.1]).repeat(run, axis=0)
    calls = (true + wrong * (true == 1)).repeat(3, axis=0)
    calls[random.random(calls.shape) < 0.05] = -1
    summary = fastmap.build_map(calls, population="f2").summary
    assert (len(summary["groups"]), summary["placed"]) == (3, 540)
    assert summary["length_cm"] == pytest.approx(300, rel=0.25)
    assert "shared_errors" in [finding["code"] for finding in summary["findings"]]


def tagged_family(error_rate, *, cold=0):
    """An F2 with three SNPs to a tag, which err together, and its true order."""
    random = np.random.default_rng(2)
    position = np.sort(np.append(np.linspace(0, 100, 60), np.full(cold, 50)))
    true = sum(gametes(position, 150, 2.6, random) for _ in range(2))
    wrong = random.random(true.shape) < error_rate
    miscalled = np.where(true == 1, 2 * random.integers(0, 2, true.shape), 1)
    calls = np.where(wrong, miscalled, true).repeat(3, axis=0)
    calls[random.random(calls.shape) < 0.1] = -1
    names = [f"m{row + 1}" for row in range(len(calls))]
    return calls, {"marker": names, "group": ["1"] * len(names), "position": position.repeat(3)}


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("error_rate", [0, 0.01, 0.03])
def test_a_few_shared_errors_are_found_also_in_a_given_order(error_rate, given):
    calls, order = tagged_family(error_rate)
    result = fastmap.build_map(
        calls, population="f2", order=order if given else None, crossovers=True
    )
    assert result.summary["length_cm"] == pytest.approx(100, rel=0.15)
    assert len(result.to_dataframe("crossovers")) == pytest.approx(300, rel=0.15)
    codes = [finding["code"] for finding in result.summary["findings"]]
    assert ("shared_errors" in codes) == (error_rate > 0)


def test_an_unstated_sex_chromosome_does_not_pass_for_runs_of_errors():
    calls = genome(30, 2.6, meioses=2, chromosomes=4)
    calls[:30] = genome(30, 2.6, chromosomes=1) * np.where(np.arange(200) % 2, 2, 1)
    summary = fastmap.build_map(calls, population="f2").summary
    assert summary["shared_errors"] is None


def test_the_tags_of_a_centromere_are_not_smeared():
    calls, order = tagged_family(0.02, cold=80)
    table = fastmap.build_map(calls, population="f2", order=order).markers
    cold = np.isin(table["marker"], np.array(order["marker"])[order["position"] == 50])
    assert np.ptp(table["position_cm"][cold]) < 6


@pytest.mark.parametrize(
    "cross",
    [
        {"population": "f1", "ploidy": 4, "markers": 150, "error_rate": 0.03, "seed": 1},
        {
            "population": "dh",
            "markers": 80,
            "chromosomes": 8,
            "error_rate": 0.02,
            "spacing": "even",
        },
        {"population": "ail6", "markers": 300, "error_rate": 0.01, "seed": 1},
    ],
)
def test_a_blurred_map_does_not_pass_for_interference(cross):
    simulated = fastmap.simulate(**cross)
    summary = fastmap.build_map(simulated.genotypes, population=cross["population"]).summary
    assert summary["interference"]["shape"] < 1.2
    assert summary["length_cm"] == pytest.approx(simulated.length_cm, rel=0.06)
    assert summary["shared_errors"] is None


def test_crossovers_are_the_true_ones_and_are_stored(tmp_path):
    first, second = genome(61, 2.6, chromosomes=2, individuals=80).reshape(2, 61, 80)
    kind = np.array([[1, 0], [0, 1], [1, 1]])[np.arange(61) % 3]
    calls = np.column_stack([kind, kind[:, :1] * first + kind[:, 1:] * second])
    result = fastmap.build_map(calls, population="f1", parents=("ind1", "ind2"), crossovers=True)
    result.save(tmp_path)
    table = fastmap.load(tmp_path).to_dataframe("crossovers")
    assert table.equals(result.to_dataframe("crossovers"))
    assert (table["left_cm"] <= table["right_cm"]).all()
    truth, real = {"P1": first, "P2": second}, []
    for row in table.itertuples():
        gamete = truth[row.parent][:, int(row.individual[3:]) - 3]
        real.append(gamete[int(row.left_marker[1:]) - 1] != gamete[int(row.right_marker[1:]) - 1])
    assert np.mean(real) > 0.93
    assert table["probability"].mean() > 0.9
    assert len(table) == pytest.approx(np.abs(np.diff([first, second], axis=1)).sum(), rel=0.07)


@pytest.mark.parametrize(("shape", "kosambi"), [(1, False), (4, True)])
def test_an_export_names_the_map_function_for_its_consumer(tmp_path, shape, kosambi):
    result = fastmap.build_map(genome(30, shape, chromosomes=5), population="bc")
    notes = fastmap.export_map(result, tmp_path, to="rqtl").notes
    assert any("Kosambi" in note for note in notes) == kosambi
