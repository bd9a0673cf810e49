"""The options of every command that reads genotypes; each is an argument of `fastmap.read`."""

from __future__ import annotations

import shlex
from concurrent.futures import Executor
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastmap.cli.common import ARGUMENTS, Decorator, option, together
from fastmap.errors import FastmapError, InputError

if TYPE_CHECKING:
    from fastmap.genotypes import Genotypes

_MOST_REMEDIES = 6
_LARGEST_TRIED_BYTES = 2**26

_option = partial(option, section="Reading")


def _repeatable(name: str, text: str, metavar: str) -> Decorator:
    return _option(
        name,
        text,
        metavar=metavar,
        multiple=True,
        callback=lambda context, parameter, values: list(values) or None,
    )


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
        "generations: f3, bc2, bc2f4, bil2 (backcross inbred lines), ail6 (advanced intercross). "
        "Of many founders: magic (selfed lines), magicdh, magicsib or hs (outbred stock).",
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
    "founders": _repeatable(
        "--founders",
        "The founders of a magic or hs population: names (a,b,c), a pattern ('P*') or a file of "
        "names; or their number, if they were not genotyped.",
        "NAMES",
    ),
    "generations": _option(
        "--generations",
        "Its generations of crossing, with the founders' F1s as the first.",
        metavar="N",
        type=int,
        show_default="a plain funnel's",
    ),
    "format": _option(
        "--format",
        "table, polymapr, mappoly, counts, long, rqtl, rqtl-csvr, rqtl2, hapmap, dart, dart-2row, "
        "dartag, silicodart, fitpoly, updog, vcf, plink, lepmap, crimap, genomestudio, "
        "genenetwork, mstmap, joinmap, mapmaker, onemap, mappoly-text, tetraploidsnpmap, "
        "icimapping or qtlcart.",
        metavar="NAME",
        show_default="from the content",
    ),
    "markers_in": _option(
        "--markers-in",
        "Where a table has its markers.",
        metavar="rows|columns",
        show_default="from the content",
    ),
    "no_header": _option(
        "--no-header", "The table's first row holds calls, not names.", is_flag=True
    ),
    "missing": _repeatable(
        "--missing", "A further code for a missing call, such as 9. Can be repeated.", "CODE"
    ),
    "codes": _repeatable(
        "--codes",
        "The dosage that each call stands for, as in 'B6=0,H=1,D=2'. A dominant call has "
        "several (C=1/2), and a missing one none (X=NA).",
        "LIST",
    ),
    "skip_rows": _repeatable(
        "--skip-rows", "Lines that are not data: numbers (1-3,7), or their first cells.", "LIST"
    ),
    "skip_columns": _repeatable(
        "--skip-columns", "Columns that are not data: numbers (2,90-), or their headings.", "LIST"
    ),
    "samples": _repeatable(
        "--samples",
        "Read only these samples, and the parents: names (a,b), patterns ('F2_*'), or a file "
        "with a name a line.",
        "NAMES",
    ),
    "exclude_samples": _repeatable("--exclude-samples", "Leave these samples out.", "NAMES"),
    "markers": _repeatable("--markers", "Read only these markers.", "NAMES"),
    "exclude_markers": _repeatable("--exclude-markers", "Leave these markers out.", "NAMES"),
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


def read_input(
    file: Path | tuple[Path, ...],
    reading: dict[str, Any],
    threads: int | None = None,
    executor: Executor | None = None,
) -> Genotypes:
    """A refusal that flags get past ends in the whole command with them."""
    from fastmap.formats import read
    from fastmap.formats.remedies import PassableError, flags

    try:
        return read(file, threads=threads, executor=executor, **reading)
    except PassableError as error:
        faults = [error]
    # The flags are tried, since another fault may lie behind this one. A pipe is used up by now,
    # and a large file would keep the user waiting.
    paths = [*(file if isinstance(file, tuple) else [file]), *filter(None, [reading["pedigree"]])]
    quick = all(path.is_file() and path.stat().st_size < _LARGEST_TRIED_BYTES for path in paths)
    while quick:
        for name, value in faults[-1].remedy.items():
            added = [*(reading[name] or ()), *value] if isinstance(value, list) else value
            reading = reading | {name: added}
        try:
            read(file, threads=threads, **reading)
            break
        except FastmapError as error:
            if not isinstance(error, PassableError) or len(faults) == _MOST_REMEDIES:
                raise InputError(f"{faults[0]}\nBeyond that: {error}") from None
            faults.append(error)
    context = click.get_current_context()
    given = context.meta[ARGUMENTS]
    end = given.index("--") if "--" in given else len(given)
    remedies = [word for fault in faults for word in flags(fault.remedy)]
    command = shlex.join(["fastmap", str(context.info_name), *given[:end], *remedies, *given[end:]])
    said = "\nBeyond that: ".join(map(str, faults))
    raise InputError(f"{said}\nIf that is what the file means, run:\n  {command}")
