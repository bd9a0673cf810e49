"""GeneNetwork's .geno: lines such as `@mat:B` that declare the codes, above a table."""

from __future__ import annotations

import dataclasses
import itertools
import re

from fastmap.formats.calls.codes import Reading
from fastmap.formats.calls.declared import read_declared
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_body, read_codes
from fastmap.formats.readers.coordinates import from_megabases
from fastmap.formats.readers.tidying import tidied
from fastmap.formats.text.grid import Grid
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import canonical, heading

_SETTING = re.compile(r'[\s"]*@(\w+)\s*:\s*([^\s",;]*)')
_DOSAGES = {"mat": (0,), "het": (1,), "pat": (2,), "unk": ()}
_COLUMNS = {"chr": "chromosome", "locus": "name", "cm": "cm", "mb": "position"}


def _preamble(source: Source) -> tuple[dict[str, str], int]:
    """The settings, and the last line of them or of the comments."""
    settings = {at: found for at, line in source.head if (found := _SETTING.match(line))}
    below = (line for line in source.head if line[0] > max(settings, default=0))
    comments = [at for at, _ in itertools.takewhile(lambda line: "#" in line[1][:2], below)]
    last = max([*settings, *comments], default=0)
    return {found[1].lower(): found[2] for found in settings.values()}, last


def is_genenetwork(source: Source) -> bool:
    return not _preamble(source)[0].keys().isdisjoint(["type", "mat", "pat"])


def read_genenetwork(source: Source, options: Options) -> Reading:
    settings, last = _preamble(source)
    grid = tidied(Grid(source, below=last), options)
    names, line = grid.names_of_columns(), grid.head[0].line
    words = [*itertools.takewhile(_COLUMNS.__contains__, map(heading, names))]
    about = {_COLUMNS[word]: at for at, word in enumerate(words)}
    if "name" not in about or not (options.codes or (settings.get("mat") and settings.get("pat"))):
        fault = "a .geno file has the lines @mat and @pat, and then the columns Chr, Locus and cM"
        raise source.error(fault, line)
    settings = {"het": "H", "unk": "U"} | settings
    declared = {settings[key]: dosages for key, dosages in _DOSAGES.items() if key in settings}
    codes = read_body(
        grid, names, line, about["name"], range(len(words), len(names)), about, options
    )
    codes = codes.with_missing(options.missing - set(map(canonical, declared)), only=True)
    if megabases := codes.of_markers.get("position"):
        placed = {**codes.of_markers, "position": from_megabases(megabases)}
        codes = dataclasses.replace(codes, of_markers=placed)
    population = "ril" if settings.get("type", "").lower() == "riset" else None
    if population and not options.population:
        source.note("A riset was taken as selfed lines; if not, pass --population rilsib or dh.")
    return read_codes(
        source,
        codes,
        "genenetwork",
        lambda own: read_declared(own, declared),
        population=population,
    )
