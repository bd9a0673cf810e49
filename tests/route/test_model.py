"""The stored model, the functions of it, and the way back from a result to its map."""

from dataclasses import replace

import numpy as np
import pytest

import fastmap
from crosses import only, rows_of
from fastmap.model.evidence import Evidence
from fastmap.model.inference import log_likelihood, place, posterior
from fastmap.runtime import Runtime

CROSSES = {
    "backcross": {"population": "bc", "coded_by_parent": False},
    "reads": {"population": "f2", "depth": 12, "coded_by_parent": False},
    "tetraploid": {"ploidy": 4, "selfs": 3},
    "alleles": {"alleles": 4},
    "pedigree": {"families": 3, "mating": "half_sibs"},
    "sexes": {"sex_system": "XY"},
}


@pytest.fixture(scope="module", params=CROSSES)
def built(request):
    settings = {"individuals": 120, "markers": 150, "chromosomes": 3, "error_rate": 0.01}
    cross = fastmap.simulate(**settings | CROSSES[request.param])
    return cross, fastmap.build_map(cross.genotypes, impute=True, threads=1)


def evidence_of(result, genotypes=None):
    return Evidence.of(result.model, genotypes or result.genotypes, Runtime(1))


def test_the_reported_cm_are_one_monotone_function_of_the_positions(built):
    result = built[1]
    for group in result.model.groups:
        assert (np.diff(group.position) >= 0).all() and (np.diff(group.scale.cm) >= 0).all()
        rows = result.markers["group"] == group.name
        np.testing.assert_array_equal(
            result.markers["position_cm"][rows], group.scale(group.position)
        )
        assert result.markers["marker"][rows].tolist() == [
            result.model.markers[k] for k in group.marker
        ]


def test_the_fitted_map_is_likelier_than_one_that_is_stretched_or_out_of_phase(built):
    model, evidence = built[1].model, evidence_of(built[1])
    fitted = log_likelihood(model, evidence)

    def changed(change):
        return log_likelihood(replace(model, groups=tuple(map(change, model.groups))), evidence)

    def scaled(factor):
        return lambda g: replace(
            g, position=factor * g.position, p1_position=factor * g.p1_position
        )

    def shifted(group):
        return replace(group, alleles=np.roll(group.alleles, 1, axis=0))

    for change in (scaled(0.5), scaled(2), shifted):
        assert (changed(change) < fitted - 5).all()


def test_a_group_that_is_turned_round_is_as_likely(built):
    model, evidence = built[1].model, evidence_of(built[1])
    turned = [group.mirrored().take(np.arange(len(group.marker))[::-1]) for group in model.groups]
    found = log_likelihood(replace(model, groups=tuple(turned)), evidence)
    # A polyploid's filter is an approximation, which depends a little on the direction.
    assert found == pytest.approx(
        log_likelihood(model, evidence), rel=0.02 if model.design.ploidy > 2 else 1e-4
    )


def test_the_posterior_gives_the_crossovers_of_the_table(built):
    result = built[1]
    evidence = evidence_of(result)
    found = sum(
        posterior(result.model, evidence, g).posterior.crossovers for g in result.model.groups
    )
    assert found == pytest.approx(result.individuals["crossovers"][evidence.panel.individuals])


@pytest.mark.parametrize("cross", [{"population": "f2"}, {"ploidy": 4}])
def test_markers_are_found_by_name_and_new_ones_are_placed(cross):
    cross = fastmap.simulate(markers=240, chromosomes=2, error_rate=0.01, **cross)
    held_out, backward = np.arange(0, 240, 4), np.arange(240)[::-1]
    result = fastmap.build_map(only(cross.genotypes, np.setdiff1d(backward, held_out)))
    evidence = evidence_of(result, only(cross.genotypes, backward))
    assert log_likelihood(result.model, evidence) == pytest.approx(
        log_likelihood(result.model, evidence_of(result))
    )
    placed = place(result.model, evidence, 239 - held_out, Runtime(1))
    assert placed.log_bayes_factor.min() > 10
    for number, group in enumerate(result.model.groups):
        rows, new = (
            rows_of(cross, np.array(result.model.markers)[group.marker]),
            placed.group == number,
        )
        assert set(cross.truth["chromosome"][held_out[new]]) == set(cross.truth["chromosome"][rows])
        line = np.polyfit(cross.truth["position"][rows], group.cm, 1)
        expected = np.polyval(line, cross.truth["position"][held_out[new]])
        assert np.abs(placed.cm[new] - expected).mean() < 2.5


def test_other_samples_are_refused(built):
    genotypes = built[1].genotypes
    with pytest.raises(fastmap.InputError, match="not of the samples"):
        evidence_of(built[1], replace(genotypes, individuals=genotypes.individuals[::-1]))


@pytest.mark.parametrize("name", ["", "map.csv"])
def test_a_result_as_the_order_gives_its_map_back(built, tmp_path, name):
    cross, result = built
    result.save(tmp_path)
    again = fastmap.build_map(cross.genotypes, order=tmp_path / name, impute=True)
    for table in ("markers", "groups", "individuals", "phase"):
        assert again.to_dataframe(table).equals(result.to_dataframe(table))
    np.testing.assert_array_equal(again.imputed, result.imputed)


def test_its_table_as_the_order_gives_the_same_samples_and_homologs(built):
    cross, result = built
    order = {name: result.markers[name] for name in ("marker", "group", "position_cm")}
    again = fastmap.build_map(cross.genotypes, order=order)
    np.testing.assert_array_equal(again.individuals["used"], result.individuals["used"])
    assert (again.to_dataframe("phase") == result.to_dataframe("phase")).mean(axis=None) > 0.99
    assert again.groups["length_cm"] == pytest.approx(result.groups["length_cm"], rel=0.05)


def test_a_result_as_the_order_of_other_data_is_fitted_again():
    cross = fastmap.simulate(population="dh", markers=60, chromosomes=1, individuals=100)
    result, dosages = (
        fastmap.build_map(cross.genotypes, population="dh"),
        cross.genotypes.dosages.copy(),
    )
    rows = rows_of(cross, result.markers["marker"][30:])
    dosages[rows, :30] = dosages.max() - dosages[rows, :30]  # thirty more crossovers
    again = fastmap.build_map(
        replace(cross.genotypes, dosages=dosages), population="dh", order=result
    )
    assert again.summary["length_cm"] > result.summary["length_cm"] + 20
