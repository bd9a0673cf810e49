"""`log_likelihood`: how well a map explains the genotypes."""

from __future__ import annotations

from fastmap.blocks.crosses import check_error_rate, cross_of
from fastmap.blocks.on_map import (
    LEAST_ERROR_RATE,
    LaidGroup,
    at_given_cm,
    check_distances,
    fitted_in_order,
    haldane_cm,
    in_one_meiosis,
    laid_groups,
    tracks,
)
from fastmap.model.stratum import Strata
from fastmap.places import as_places
from fastmap.runtime import Runtime, single_threaded_blas
from fastmap.sources import GenotypesLike, MapLike


def log_likelihood(
    genotypes: GenotypesLike,
    linkage_map: MapLike,
    *,
    refit: bool = False,
    error_rate: float | None = None,
    map_function: str = "haldane",
    threads: int | None = None,
) -> float:
    """The natural log of the probability of the calls at a map's markers, given the map.

    Only maps of the same markers can be compared by it; `score` sees to that. The phase is fitted.
    A result of fastmap counts as any map does, by its groups and its cM.

    Parameters
    ----------
    genotypes : Genotypes, or anything that `as_genotypes` takes
    linkage_map : anything that `compare` takes
        Its markers that the genotypes lack, or that do not segregate, add nothing.
    refit : bool
        Keep only the groups and the order, and estimate the distances again.
    error_rate : float, optional
        The share of wrong calls, each of which is any other genotype with the same chance. By
        default each marker's errors are estimated.
    map_function : {"haldane", "kosambi"}
        Turns the cM between neighbouring markers into recombination fractions.
    threads : int, optional
    """
    if error_rate is not None:
        check_error_rate(error_rate, LEAST_ERROR_RATE)
    places, runtime = as_places(linkage_map, "the map"), Runtime(threads)
    if not refit:
        check_distances(places, map_function)

    def of_group(laid: LaidGroup) -> float:
        strata = Strata.of(panel, laid.locus)
        if refit:
            group = in_one_meiosis(fitted_in_order(strata), strata)
        else:
            cm = haldane_cm(laid.position, map_function)
            group = at_given_cm(strata, cm, error_rate)
        return sum(float(own.log_likelihoods().sum()) for own in tracks(group, strata, error_rate))

    with single_threaded_blas:
        cross = cross_of(genotypes, runtime)
        panel = cross.panel
        groups = [
            own.informative() for own in laid_groups(places, cross.genotypes, panel, "the map")
        ]
        return sum(runtime.map(of_group, [own.facing_one_way() for own in groups if len(own.rows)]))
