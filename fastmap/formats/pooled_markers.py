"""A skim's pools as the markers of `Genotypes`, with its parents and pedigree."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from fastmap.arrays import positions_in
from fastmap.errors import InputError, NoLinkageError
from fastmap.formats.calls.many_founders import check_founders, numbered_founders
from fastmap.formats.calls.parents import find_lone_parent, find_parents
from fastmap.formats.options import Options
from fastmap.formats.pedigree.roles import assign_roles
from fastmap.formats.selection import chosen_samples
from fastmap.formats.text.spelling import listed
from fastmap.formats.validation import finish
from fastmap.genotypes import Genotypes, certain_likelihoods
from fastmap.pooling.genome import in_batches, pool_genome
from fastmap.pooling.many_founders import founder_pools
from fastmap.site_reads import HeldReads, Kinship, Pooled, Sites, with_founders

_MISFIT_NATS = 12.0


def pooled_genotypes(
    sites: Sites, reads: HeldReads, ploidy: int, depth: float, source: str, options: Options
) -> Genotypes:
    """The `sites` are in order, with those that have no position last."""
    columns, excluded = chosen_samples(reads.samples, options, source)
    located = sites.sequence[: sites.sequence.searchsorted(len(sites.sequences) - 1)]
    if (founders := _founders(reads.samples, list(columns), source, options)) is not None:
        outbred = kinship = founders
        pool = partial(founder_pools, kinship=kinship, haplotypes=1 + (options.population == "hs"))
        pools = in_batches(reads, located, pool, options.runtime)
    else:
        outbred = _kinship(reads.samples, list(columns), max(ploidy, 2), source, options)
        kinships = [with_founders(outbred)] * (ploidy <= 2) + [outbred] * (ploidy >= 2)
        kinship, pools = pool_genome(reads, located, kinships, options.runtime)
    if len(pools.site) < 2:
        raise NoLinkageError(f"no map can be built: no sites of {source} segregate together")

    # A parent's own reads have gone into the phases. Its dosages are those that define each pool.
    dosages, likelihoods = pools.dosages, pools.likelihoods
    for sample in np.flatnonzero((outbred.parent_of >= 0) & (outbred.family < 0)).tolist():
        parent = kinship.parent_of[sample]
        dosages[:, sample] = pools.parent_dosages[:, parent] if parent >= 0 else 1
        likelihoods[:, sample] = certain_likelihoods(dosages[:, sample], likelihoods.shape[2])
    markers = tuple(sites.names[pools.site].tolist())
    note = (
        f"At {depth:.2g} reads a call, the {len(sites):,} sites were pooled along the input's "
        f"positions, in {len(pools.joined):,} windows. The map rests on these."
    )
    genotypes = Genotypes(
        markers=markers,
        individuals=reads.samples,
        dosages=dosages,
        likelihoods=likelihoods,
        ploidy=max(ploidy, 2),
        chromosomes=tuple(sites.sequences[k] for k in sites.sequence[pools.site].tolist()),
        positions_bp=sites.position[pools.site],
        excluded_samples=excluded,
        notes=tuple(dict.fromkeys([*options.notes, note])),
    ).select(individuals=np.array(columns))
    if ploidy == 1:
        options = replace(options, ploidy=1)
    genotypes = finish(genotypes, options, lambda site, sample: source, in_memory=True)
    if (pedigree := genotypes.pedigree) is not None and genotypes.several_families:
        stated = pedigree.dosages.copy()
        for parent in kinship.parent_of[(kinship.parent_of >= 0) & (kinship.family >= 0)].tolist():
            column = pedigree.parents.index(kinship.parents[parent])
            stated[:, column] = pools.parent_dosages[:, parent]
        genotypes = replace(genotypes, pedigree=replace(pedigree, dosages=stated))
    odds = pools.misfit.sum(axis=0)
    # If most offspring fit as badly, the fault lies with the reads and not with the samples.
    misfits = (odds > _MISFIT_NATS) & (np.median(odds[kinship.family >= 0]) < 0)
    pooled = Pooled(
        sites=sites,
        reads=reads,
        kinship=outbred,
        first_site=pools.first_site,
        joined=pools.joined,
        markers=markers,
        window=pools.window,
        depth=depth,
        misfits=tuple(compress(reads.samples, misfits)),
    )
    return replace(genotypes, pooled=pooled)


def _founders(
    samples: tuple[str, ...], columns: list[int], source: str, options: Options
) -> Kinship | None:
    """Of the samples in these `columns`, if they descend from many founders."""
    kept = [samples[at] for at in columns]
    if not options.founders or isinstance(options.founders, int):
        stated = options.population or options.parents or options.pedigree
        if not stated and (numbered := numbered_founders(kept)):
            raise InputError(
                f"{source}: {listed([kept[at] for at in numbered])} look like the founders of this "
                "skim. If so, give --population and --founders; else --parents or --pedigree"
            )
        return None
    founders = [columns[at] for at in sorted(options.founders.among(kept, source, []))]
    names = tuple(samples[at] for at in founders)
    check_founders(names, len(kept) - len(names), source)
    family, parent_of = np.full((2, len(samples)), -1)
    family[np.setdiff1d(columns, founders)], parent_of[founders] = 0, range(len(founders))
    couples = np.empty((0, 2), np.int64)
    return Kinship(homologs=1, parents=names, family=family, parent_of=parent_of, couples=couples)


def _kinship(
    samples: tuple[str, ...], columns: list[int], homologs: int, source: str, options: Options
) -> Kinship:
    """Of the samples in these `columns`, with the roles that `finish` gives them."""
    kept, column = [samples[at] for at in columns], np.array(columns)
    family, parent_of = np.full((2, len(samples)), -1)
    uncalled = Genotypes(
        markers=("",), individuals=tuple(kept), dosages=np.full((1, len(kept)), -1, np.int8)
    )
    if options.pedigree is not None:
        doubled = options.population in ("haploid", "dh")
        roles = assign_roles(kept, options.pedigree, options.parents, source, one_gamete=doubled)
        kinds = {entry.population == "f1" for entry in roles.offspring if entry.population}
        if len(kinds) > 1:
            raise InputError(
                f"{source}: a skim's families must be all outbred or all from inbred lines; map "
                "each kind alone, with --samples"
            )
        found, named = roles.parents, [entry.couple for entry in roles.offspring]
        offspring = found.offspring(len(kept))
    elif pair := find_parents(kept, options.parents, source) or find_lone_parent(uncalled):
        found, offspring = pair, pair.offspring(len(kept))
        named = [(pair.names[0], pair.names[1])] * len(offspring)
    else:
        found, offspring, named = None, np.arange(len(kept)), [("P1", "P2")] * len(kept)
    couples = list(dict.fromkeys(named))
    parents = tuple(dict.fromkeys(name for couple in couples for name in couple))
    family[column[offspring]] = [couples.index(couple) for couple in named]
    for name, replicates in zip(found.names, found.samples, strict=True) if found else ():
        parent_of[column[replicates]] = parents.index(name)
    return Kinship(
        homologs=homologs,
        parents=parents,
        family=family,
        parent_of=parent_of,
        couples=np.array([positions_in(parents, couple) for couple in couples]),
    )
