"""Results put together from a known cross, so that tests of output need no map to be built."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array

from fastmap.genotypes import Genotypes
from fastmap.meiosis.design import Design
from fastmap.network.model import Network, PathPoint
from fastmap.results.calls import coding_of
from fastmap.results.certainty import Certainty
from fastmap.results.linkage_map import LinkageMap
from fastmap.results.record import tables_of

AWKWARD_NAMES = [
    *("=1+1", "+a", "-b", "@c", " =d", "'e", "'=f", "''", "007", "1E5", "NA", "g,h", 'i"j'),
    *("k\nl", "m\r\nn", "o;p", " q ", "é漢字", "$x_{$", "<!--<script>", "__proto__", "#r"),
    '</script><img src=x onerror="document.title=1">',
]


def text(values):
    return np.array(list(values), dtype=object)


def gametes(rng, positions, individuals, ploidy):
    """The homolog on each gamete chromosome: (markers, individuals, ploidy / 2)."""
    chance = (1 - np.exp(-np.diff(positions, prepend=0) / 50)) / 2
    pairs = np.argsort(rng.random((individuals, ploidy)), axis=1).reshape(individuals, -1, 2)
    switch = rng.random((len(positions), individuals, ploidy // 2)) < chance[:, None, None]
    return np.where(np.cumsum(switch, axis=0) % 2, pairs[..., 1], pairs[..., 0])


def made_group(rng, population, ploidy, positions, individuals):
    """Phase and dosages. Which allele a marker counts is random."""
    rows = np.arange(len(positions))[:, None, None]
    first, second = (gametes(rng, positions, individuals, max(ploidy, 2)) for _ in range(2))
    if population == "f1" or ploidy > 2:
        phase = rng.integers(0, 2, (len(positions), 2 * ploidy))
        side = 0 if population == "f2" else rng.integers(0, 2, len(positions)) * ploidy
        phase[rows.ravel(), side] = 1 - phase[rows.ravel(), side + 1]
        if population == "f2":
            phase[:, ploidy:] = phase[:, :ploidy]
        return phase, phase[rows, first].sum(2) + phase[rows, ploidy + second].sum(2)
    allele = rng.integers(0, 2, len(positions))
    founders = np.column_stack([allele, 1 - allele])
    other = {"haploid": None, "f2": second, "bc": 0 * first}.get(population, first)
    dosages = founders[rows, first].sum(2)
    if other is not None:
        dosages += founders[rows, other].sum(2)
    return np.repeat(founders, ploidy, axis=1), dosages


def made_map(population="f1", ploidy=2, *, groups=3, size=20, individuals=40, seed=0):
    """A refined result of `groups` x `size` placed markers, two unplaced and one off-type."""
    rng = np.random.default_rng(seed)
    positions = np.linspace(0, 95, size)
    made = [made_group(rng, population, ploidy, positions, individuals) for _ in range(groups)]
    phase, dosages = (np.concatenate(part).astype(np.int8) for part in zip(*made, strict=True))
    dosages[rng.random(dosages.shape) < 0.02] = -1
    placed = groups * size
    names = text(f"m{index}" for index in range(placed + 2))
    samples = tuple(f"plant{index}" for index in range(individuals))
    shuffle = rng.permutation(placed + 2)
    group_names = text(f"LG{index + 1}" for index in range(groups))
    position_cm = np.tile(positions, groups)
    chromosomes = text([*(f"chr{index // size + 1}" for index in range(placed)), "", ""])
    positions_bp = np.append(position_cm * 400_000 + 1, [-1, -1]).astype(np.int64)
    precision = diags_array([-0.4, 1.0, -0.4], offsets=[-1, 0, 1], shape=(placed, placed)).tolil()
    for end in range(size, placed, size):
        precision[end - 1, end] = precision[end, end - 1] = 0
    in_network = shuffle[shuffle < placed]
    path = tuple(
        PathPoint(0.7 - i / 10, 90.0 + (i - 2) ** 2, 20 * i, 3, 1e-6, True) for i in range(4)
    )
    homologs = [f"P{parent}_{index + 1}" for parent in (1, 2) for index in range(ploidy)]
    used = np.arange(individuals) != 1
    genotypes = Genotypes(
        markers=tuple(names[shuffle]),
        individuals=samples,
        dosages=np.vstack([dosages, np.zeros((2, individuals), np.int8)])[shuffle],
        ploidy=ploidy,
        parent_ploidy=(ploidy, ploidy),
        population=population,
        chromosomes=tuple(chromosomes[shuffle]),
        positions_bp=positions_bp[shuffle],
    )
    return LinkageMap(
        markers={
            "marker": names[:placed],
            "group": np.repeat(group_names, size),
            "position_cm": position_cm,
            "lower_cm": np.maximum(position_cm - 1.5, 0),
            "upper_cm": position_cm + 1.5,
            "error_rate": rng.random(placed) / 50,
            "segregation_p": rng.random(placed),
            "distorted": np.arange(placed) == 3,
            "chromosome": chromosomes[:placed],
            "position_bp": positions_bp[:placed],
        },
        unplaced={"marker": names[placed:], "reason": text(["does not segregate"] * 2)},
        groups={
            "group": group_names,
            "markers": np.full(groups, size),
            "length_cm": np.full(groups, positions[-1]),
        },
        individuals={
            "individual": text(samples),
            "crossovers": rng.poisson(2 * groups, individuals).astype(float),
            "error_rate": rng.random(individuals) / 50,
            "missing_rate": (dosages < 0).mean(axis=0),
            "status": text(np.where(used, "used", "off-type").tolist()),
            "detail": text([""] * individuals),
            "used": used,
        },
        parent_corrections={
            "marker": names[:1],
            "parent": text(["P1"]),
            "given": np.array([-1], dtype=np.int8),
            "used": np.array([1], dtype=np.int8),
        },
        phase={"marker": names[:placed], **dict(zip(homologs, phase.T, strict=True))},
        network=Network(
            markers=tuple(names[in_network]),
            precision=csr_array(precision.tocsr()[in_network][:, in_network]),
            penalty=path[2].penalty,
            path=path,
            method="npn",
            solver="glasso",
        ),
        genotypes=genotypes,
        coding=coding_of(genotypes, Design(ploidy, (ploidy, ploidy), population)),
        summary={
            "fastmap_version": "1.0.0",
            "input": {"format": "array", "markers": placed + 2, "individuals": individuals},
            "design": {
                "ploidy": ploidy,
                "parent_ploidy": [ploidy, ploidy],
                "population": population,
                "inferred": [],
            },
            "settings": {"map_function": "haldane"},
            "seed": seed,
            "refined": True,
            "notes": [],
            "findings": [],
            "warnings": [],
            "seconds": {"network": 0.1},
        },
    )


def made_certainty(result):
    """Every edge of the network in 80% of 20 replicates, and one stray edge in 5%."""
    edges, names = tables_of(result)["edges"], result.markers["marker"]
    count = len(edges["marker_1"])
    return Certainty(
        edges={
            "marker_1": np.append(edges["marker_1"], names[:1]),
            "marker_2": np.append(edges["marker_2"], names[-1:]),
            "certainty": np.append(np.full(count, 0.8), 0.05),
            "in_original": np.arange(count + 1) < count,
        },
        markers={
            "marker": names,
            "group": result.markers["group"],
            "group_stability": np.where(np.arange(len(names)) == 0, 0.5, 1.0),
            "order_sd": np.full(len(names), 0.4),
        },
        replicates=20,
        group_counts={len(result.groups["group"]): 19, len(result.groups["group"]) + 1: 1},
    )


def unrefined(result):
    kept = ("marker", "group", "position_cm")
    unknown = np.full(len(result.genotypes.individuals), np.nan)
    return replace(
        result,
        markers={name: result.markers[name] for name in kept},
        individuals=result.individuals | {"crossovers": unknown, "error_rate": unknown},
        parent_corrections={name: rows[:0] for name, rows in result.parent_corrections.items()},
        phase=None,
        summary=result.summary | {"refined": False},
    )


def one_parent_map():
    """Diploid full sibs. Only P1 informs LG1, only P2 informs LG2, and both inform LG3."""
    result, rng = made_map(), np.random.default_rng(1)
    markers, genotypes, positions = result.markers, result.genotypes, np.linspace(0, 95, 20)
    for group, own, other in (("LG1", "P1", "P2"), ("LG2", "P2", "P1")):
        rows = markers["group"] == group
        allele = rng.integers(0, 2, 20)
        for homolog, value in {f"{own}_1": allele, f"{own}_2": 1 - allele}.items():
            result.phase[homolog][rows] = value
        result.phase[f"{other}_1"][rows] = result.phase[f"{other}_2"][rows] = 0
        stored = [genotypes.markers.index(name) for name in markers["marker"][rows]]
        genotypes.dosages[stored] = allele[:, None] ^ gametes(rng, positions, 40, 2)[..., 0]
    groups = result.groups | {
        "length_p1_cm": np.array([95, np.nan, 95]),
        "length_p2_cm": np.array([np.nan, 95, 95]),
        "parent": text(["P1", "P2", ""]),
        "weakest_link_cm": np.array([42.5, np.nan, 7.5]),
        "weakest_link_gap_cm": np.array([5, np.nan, 5]),
        "weakest_link_lod": np.array([8.25, np.nan, np.nan]),
    }
    by_parent = {
        "position_p1_cm": np.where(markers["group"] == "LG2", np.nan, markers["position_cm"]),
        "position_p2_cm": np.where(markers["group"] == "LG1", np.nan, markers["position_cm"]),
    }
    listed = [dict(zip(groups, row, strict=True)) for row in zip(*groups.values(), strict=True)]
    summary = result.summary | {"groups": listed}
    return replace(result, markers=markers | by_parent, groups=groups, summary=summary)


def renamed(result, new_names):
    """`result` with the names in `new_names` changed wherever they appear."""

    def change(names):
        return [new_names.get(name, name) for name in names]

    tables = ("markers", "unplaced", "groups", "individuals", "parent_corrections", "phase")
    return replace(
        result,
        **{
            table: {
                name: text(change(column)) if column.dtype == object else column
                for name, column in getattr(result, table).items()
            }
            for table in tables
        },
        network=replace(result.network, markers=tuple(change(result.network.markers))),
        genotypes=replace(
            result.genotypes,
            markers=tuple(change(result.genotypes.markers)),
            individuals=tuple(change(result.genotypes.individuals)),
        ),
    )


def awkward_map(**options):
    """Markers and individuals named to trip up CSV, HTML and TeX, and groups too."""
    names = {
        f"{prefix}{index}": name
        for index, name in enumerate(AWKWARD_NAMES)
        for prefix in ("m", "plant")
    }
    names |= {"LG1": "$a_{$", "LG2": "<b>two</b>", "chr1": "$\\bad$"}
    return renamed(made_map(**options), names)


def with_likelihoods(result):
    genotypes = result.genotypes
    shape = (*genotypes.dosages.shape, genotypes.ploidy + 1)
    likelihoods = np.random.default_rng(0).random(shape, np.float32)
    likelihoods /= likelihoods.max(axis=2, keepdims=True)
    return replace(result, genotypes=replace(genotypes, likelihoods=likelihoods))
