"""The options of every command that reads genotypes; each is an argument of `fastmap.read`."""

from __future__ import annotations

from functools import partial, wraps
from pathlib import Path
from typing import Any

from fastmap.cli.common import option, together

_option = partial(option, section="Reading")
_OPTIONS = {
    "ploidy": _option(
        "--ploidy",
        "The offspring's ploidy; 3 means a 4x by 2x cross.",
        metavar="N",
        type=int,
        show_default="inferred",
    ),
    "population": _option(
        "--population",
        "haploid, dh, bc, f2, ril, f1 (a full-sib family), rilsib (sib-mated lines), or with "
        "generations: f3, bc2, bc2f4, bil2 (backcross inbred lines), ail6 (advanced intercross).",
        metavar="TYPE",
        show_default="inferred",
    ),
    "parents": _option(
        "--parents",
        "The parents' sample names. Give replicates as a list (a1,a2) or a pattern ('a*').",
        metavar="A B",
        nargs=2,
        show_default="P1 P2, if present",
    ),
    "pedigree": _option(
        "--pedigree",
        "A table of individual, mother, father and perhaps sex and population; or a pedigree of "
        "PLINK, Lep-MAP3 or PolyOrigin. With --parents, only their family is read.",
        metavar="FILE",
        type=Path,
    ),
    "format": _option(
        "--format",
        "table, polymapr, mappoly, rqtl, rqtl-csvr, rqtl2, hapmap, dart, dart-2row, dartag, "
        "silicodart, fitpoly, updog, vcf, plink, lepmap, genomestudio, mstmap, joinmap, mapmaker, "
        "onemap, icimapping or qtlcart.",
        metavar="NAME",
        show_default="from the content",
    ),
    "markers_in": _option(
        "--markers-in",
        "Where a table has its markers.",
        metavar="rows|columns",
        show_default="from the content",
    ),
    "missing": _option(
        "--missing",
        "A further code for a missing call, such as 9. Can be repeated.",
        metavar="CODE",
        multiple=True,
        callback=lambda context, parameter, codes: list(codes) or None,
    ),
    "encoding": _option(
        "--encoding",
        "The text's encoding, such as cp1250.",
        metavar="NAME",
        show_default="from the content",
    ),
    "unmask": _option(
        "--unmask",
        "Take back a VCF's calls that a filter masked, from their likelihoods or reads.",
        is_flag=True,
    ),
}


def reading_options(function: Any) -> Any:
    """The command gets them as one dictionary, `reading`."""

    @wraps(function)
    def gathering(**given: Any) -> Any:
        reading = {name: given.pop(name) for name in _OPTIONS}
        return function(reading=reading, **given)

    return together(*_OPTIONS.values())(gathering)
