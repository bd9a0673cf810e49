"""The hidden Markov model against enumeration and dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp

from fastmap.evidence.miscalls import ERROR_RATES
from fastmap.fit.genome.links import link_between, tips_along
from fastmap.fit.sweeps import refit
from fastmap.meiosis import chains
from fastmap.model import stratum
from fastmap.model.lattice import build_lattice, lattice_through, position_prior
from fastmap.model.likelihood import log_likelihood, log_posterior, posterior
from fastmap.model.messages import Messages
from fastmap.model.placer import Placer, Placing, new_placements
from fastmap.model.placing import place
from fastmap_kernels.placement import Folds
from fastmap_kernels.transitions import Chains, specialised
from hmm_reference import enumerate_paths, forward_backward
from true_maps import emissions, exact_chain, haldane_steps, true_map, with_crossovers


@pytest.mark.parametrize(
    ("population", "ploidy", "markers"),
    [("dh", 2, 7), ("f2", 2, 5), ("ril", 2, 5), ("f1", 2, 4), ("f1", 3, 2), ("f2", 4, 2)],
)
def test_one_chain_agrees_with_enumeration(population, ploidy, markers):
    group, strata = true_map(population, ploidy, markers=40, individuals=19, error_rate=0.1)
    chosen, random = group.order[:markers], np.random.default_rng(0)
    strata = strata.take(chosen)
    group = replace(
        group.take(chosen),
        position=random.uniform(0.3, 1.4, markers).cumsum(),
        p1_recombination_share=np.full(markers, 0.7),
    )
    chain, steps = exact_chain(strata.cross), haldane_steps(group, strata.cross)
    likelihoods, states, crossovers = zip(
        *(enumerate_paths(chain, steps, own) for own in emissions(group, strata)), strict=True
    )
    assert log_likelihood(group, strata) == pytest.approx(np.log(likelihoods).sum(), rel=1e-5)
    found = with_crossovers(group, strata, lattice_through(group.position, 1.5)[0])
    ours = strata.parts[0].from_lanes(found.states[0][0, :markers])
    assert ours == pytest.approx(np.moveaxis(states, 0, 2), abs=1e-4)
    fraction = np.sum(crossovers, axis=0)[:, 0] / strata.crossovers_per_morgan[0]
    assert found.widths[:-1, 0] == pytest.approx(-50 * np.log1p(-2 * fraction), rel=1e-3)


@pytest.fixture(scope="module")
def tetraploid():
    """Markers 1.25 cM apart, of which many segregate in both parents, and the exact answer."""
    group, strata = true_map("f1", 4, markers=41, length_cm=50, individuals=48, error_rate=0.02)
    assert strata.marker_sets(group.phase).all(axis=1).mean() > 0.3
    chain, steps = exact_chain(strata.cross), haldane_steps(group, strata.cross)
    exact = [forward_backward(chain, steps, own) for own in emissions(group, strata)]
    copies = np.stack([states @ chain.copies for _, states in exact], axis=2)
    return group, strata, sum(value for value, _ in exact), copies


def test_the_dense_reference_agrees_with_enumeration():
    chain, random = chains.selfed(chains.gamete(2)), np.random.default_rng(0)
    steps, emission = random.uniform(0, 0.1, (4, 2)), random.random((5, 3))
    likelihood, states, _ = enumerate_paths(chain, steps, emission)
    value, dense = forward_backward(chain, steps, emission)
    assert value == pytest.approx(np.log(likelihood))
    assert dense == pytest.approx(states)


def test_two_chains_approximate_the_joint_chain_where_markers_inform_both(tetraploid):
    group, strata, exact, copies = tetraploid
    assert 0.001 < 1 - exact / log_likelihood(group, strata) < 0.05
    fit = refit(group, strata, np.random.default_rng(0), 2, move=False)
    nodes = np.searchsorted(fit.posterior.lattice.position, np.sort(fit.group.position) - 1e-9)
    assert 1e-4 < np.abs(fit.posterior.copies(nodes) - copies).mean() < 0.025


@pytest.mark.parametrize(("population", "ploidy"), [("f2", 2), ("f1", 4)])
def test_a_marker_is_placed_at_its_posterior_mean_with_its_errors_summed_out(population, ploidy):
    group, strata = true_map(population, ploidy, markers=31, individuals=80, error_rate=0.03)
    new, others = group.order[15:16], np.delete(group.order, 15)
    host, own = group.take(others), strata.take(new)
    given = posterior(host, strata.take(others), build_lattice(host.position, 1.0, 0.5))
    placed, nodes = place(own, host, given), given.lattice.position
    assert placed.group.phase == group.take(new).phase

    states = strata.parts[0].from_lanes(given.states[0])
    joint = states[0] if len(states) == 1 else np.einsum("nai,nbi->nabi", *states)
    joint, by_rate = joint.reshape(len(nodes), -1, 80), []
    for rate in ERROR_RATES:
        emission = emissions(replace(group.take(new), error_rate=np.full((1, 1), rate)), own)[:, 0]
        by_rate.append(np.log(np.einsum("nsi,is->ni", joint, emission)).sum(axis=1))
    occupied = np.abs(nodes - host.position[:, None]).argmin(axis=1)
    profile = logsumexp(by_rate, axis=0, b=host.quality.shares[:, None])
    # Held at two places, its support differs as its likelihood does, less what the ratios explain.
    best = int(profile.argmax())
    held = [place(own, host, given, at=nodes[[node]]) for node in (best, best + 8)]
    lost = profile[best] - profile[best + 8]
    assert lost > 4 and held[0].support - held[1].support == pytest.approx(lost, abs=1)
    reach = 3 * np.ptp(nodes[occupied]) / 30
    near = np.exp(-np.abs(nodes[:, None] - nodes[occupied]) / reach) @ host.trust / host.trust.sum()
    profile += np.log((31 * near / (2 * reach) + 2e-3) * np.gradient(nodes))
    weight = np.exp(profile - profile.max())
    mean = np.average(nodes, weights=weight)
    assert placed.group.position[0] == pytest.approx(mean, abs=0.02)
    assert placed.variance[0] == pytest.approx(np.average((nodes - mean) ** 2, 0, weight), rel=0.03)


@pytest.mark.parametrize("population", ["dh", "f2", "f1"])
def test_a_link_is_the_likelihood_ratio_of_one_map_against_two(population):
    group, strata = true_map(population, 2, markers=41, individuals=400, error_rate=0.01)
    left, right = group.order[:15], group.order[24:]
    together, *apart = (
        log_likelihood(group.take(part), strata.take(part))
        for part in (np.append(left, right), left, right)
    )
    messages = Messages(group, strata)
    tips = [
        tips_along(messages, group, side, {len(side)})[len(side)] for side in (left, right[::-1])
    ]
    link = link_between(*tips, gaps_cm=np.array([25.0]))
    assert link.log_ratio == pytest.approx(together - sum(apart), rel=0.05)
    assert link_between(*tips).gap_cm == pytest.approx(25, rel=0.3)


@pytest.mark.parametrize(
    ("population", "ploidy"), [("dh", 2), ("ril", 2), ("f1", 2), ("f1", 4), ("f1", 6), ("f1", 8)]
)
def test_chains_of_a_known_shape_give_what_their_tables_give(population, ploidy, monkeypatch):
    group, whole = true_map(population, ploidy, markers=24, individuals=37, error_rate=0.02)

    def fitted():
        strata = whole.take(np.arange(len(group)))
        given = with_crossovers(group, strata, build_lattice(group.position, 1.0, 0.5))
        swept = refit(group, strata, np.random.default_rng(0), 1, move=False)
        found = (given.states[0], given.widths, swept.confusions, log_likelihood(group, strata))
        return type(strata.parts[0].chains), found

    kind, quick = fitted()
    monkeypatch.setattr(stratum, "_specialised", lambda cross, classes: cross.chains)
    plain_kind, plain = fitted()
    assert kind is not Chains and plain_kind is Chains
    for ours, theirs in zip(quick, plain, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=2e-3, atol=1e-4)


def test_a_chain_that_a_known_step_cannot_express_keeps_its_tables():
    first, second = chains.full_sib(4, 4)
    assert type(specialised(chains.pack([first, second], (4, 4)), 5)) is not Chains
    first.rates[0, 0, 1] *= 2  # as if two homologs paired by preference
    assert type(specialised(chains.pack([first, second], (4, 4)), 5)) is Chains


def test_nothing_changes_a_map(tetraploid):
    group, strata, _, _ = tetraploid
    before = {name: np.copy(value) for name, value in vars(group).items() if name != "quality"}
    first = log_posterior(group, strata)
    posterior(group, strata, build_lattice(group.position, 1.0, 0.0))
    refit(group, strata, np.random.default_rng(0), 1)
    assert log_posterior(group, strata) == first
    assert all(np.array_equal(getattr(group, name), value) for name, value in before.items())
    with pytest.raises(ValueError, match="read-only"):
        group.position[0] = 1


@pytest.mark.parametrize(
    ("chain", "rate"),
    [
        (chains.gamete(2), 1),
        (chains.gamete(4, double_reduction=True), 2),
        (chains.gamete(6, double_reduction=True), 3),
        (chains.gamete(8), 4),
        (chains.selfed(chains.gamete(6)), 6),
        (chains.inbred_line(0.5, 1, 1), 2),
    ],
)
def test_chains_are_reversible_with_one_crossover_per_chromatid_and_morgan(chain, rate):
    flux = chain.stationary[:, None] * chain.rates.sum(axis=0)
    assert flux == pytest.approx(flux.T)
    assert (chain.stationary.sum(), flux.sum()) == pytest.approx((1, rate))


@pytest.mark.parametrize(("population", "ploidy"), [("f2", 2), ("f1", 4)])
def test_expected_copies_are_the_states_times_their_copies(population, ploidy):
    group, strata = true_map(population, ploidy, markers=20, individuals=37)
    found, nodes = posterior(group, strata, build_lattice(group.position, 1.0, 0.5)), [30, 4, 30]
    states = strata.parts[0].from_lanes(found.states[0])[:, nodes]
    plain = np.einsum("cnsi,csh->nhi", states, strata.cross.chains.copies)
    assert found.copies(np.array(nodes)) == pytest.approx(plain, abs=1e-5)


@pytest.mark.parametrize(("population", "ploidy"), [("f2", 2), ("f1", 4)])
def test_rows_that_are_taken_along_are_those_worked_out_afresh(population, ploidy):
    _, strata = true_map(population, ploidy, markers=20, individuals=37, missing_rate=0.1)
    (whole,), rows = strata.parts, np.array([7, 2, 2, 11])
    along, afresh = whole.take(rows), replace(whole).take(rows)
    assert "guide" in vars(along) and "guide" not in vars(afresh)
    for own, plain in zip(
        (along.evidence, *along.guide), (afresh.evidence, *afresh.guide), strict=True
    ):
        assert own == pytest.approx(plain)


def test_a_new_marker_gets_past_close_double_crossovers_in_clean_calls():
    group, strata = true_map("dh", 2, markers=300, individuals=400, error_rate=0)
    clean = np.append(1, 1e-9 * np.ones(len(ERROR_RATES) - 1))
    group = replace(
        group,
        quality=group.quality.held_to(clean),
        error_rate=np.full_like(group.error_rate, ERROR_RATES[0]),
    )
    given = posterior(group, strata, build_lattice(group.position, 0.1, 0.5))
    assert np.abs(place(strata, group, given).group.position - group.position).max() < 1


@pytest.mark.parametrize("individuals", [40, 256, 700])
@pytest.mark.parametrize(("population", "ploidy"), [("dh", 2), ("f1", 2), ("f1", 4)])
def test_every_error_rate_that_matters_has_its_exact_likelihood(population, ploidy, individuals):
    cross = {"markers": 40, "individuals": individuals, "error_rate": 0.03}
    group, strata = true_map(population, ploidy, **cross)
    group, strata = group.take(group.order), strata.take(group.order)
    given = posterior(group, strata, build_lattice(group.position, 1.0, 0.5))
    placer, nodes = Placer(group, strata), given.lattice.position
    placer.node[:] = np.random.default_rng(0).integers(
        len(nodes), size=len(group)
    )  # most are wrong
    none = np.zeros(len(group), np.int64)
    folds = Folds(none, none[:1], none > 0, none * 1.0)
    found = new_placements(len(group), len(nodes), 1)
    prior, mixture = position_prior(group.trust, len(group)), group.quality.mixture(1.0)
    placer.place(Placing(folds, given.lattice, prior, mixture, found, False, False), given.states)

    states = strata.parts[0].from_lanes(given.states[0][:, placer.node]).astype(float)
    joint = states[0] if len(states) == 1 else np.einsum("mai,mbi->mabi", *states)
    joint, exact = joint.reshape(len(group), -1, individuals), []
    for rate in ERROR_RATES:
        emission = emissions(replace(group, error_rate=np.full((len(group), 1), rate)), strata)
        exact.append(np.log(np.einsum("msi,ims->mi", joint, emission)).sum(axis=1))
    exact, ours = np.transpose(exact), placer.by_rate[0]
    least = exact.max(axis=1, keepdims=True) - 100
    assert np.maximum(ours, least) == pytest.approx(np.maximum(exact, least), rel=2e-3)


@pytest.mark.parametrize(("population", "ploidy"), [("dh", 2), ("f1", 2)])
def test_a_sample_whose_every_call_is_unlikely_keeps_exact_probabilities(population, ploidy):
    group, strata = true_map(population, ploidy, markers=100, individuals=40, error_rate=1e-4)
    order = group.order
    group, strata = group.take(order), strata.take(order)
    calls = strata.calls.copy()
    calls[:, 0] = np.random.default_rng(0).integers(strata.counts.shape[1], size=len(calls))
    strata = replace(strata, parts=(replace(strata.parts[0], calls=calls),))
    group = replace(group, position=np.arange(len(group)) * 0.01)
    found = posterior(group, strata, lattice_through(group.position, 1.5)[0])
    chain, steps = exact_chain(strata.cross), haldane_steps(group, strata.cross)
    exact = forward_backward(chain, steps, emissions(group, strata)[0])[1]
    ours = strata.parts[0].from_lanes(found.states[0][0, : len(group)])[:, :, 0]
    assert ours == pytest.approx(exact, abs=1e-3)
