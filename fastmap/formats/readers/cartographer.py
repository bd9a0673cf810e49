"""QTL Cartographer's cross.inp, Rcross.out (.cro) and Windows source (.mcd) files."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from fastmap.formats.calls.codes import Codes, Reading
from fastmap.formats.calls.declared import read_declared
from fastmap.formats.options import Options
from fastmap.formats.readers.body import read_codes, select_rows, transposed
from fastmap.formats.readers.records import Records, count_in_header, words_of
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import shown

Line = tuple[int, list[str]]

_FIRST_LINE = re.compile(r"\s*#.*-filetype\s+(cross\.inp|rcross\.out)|\s*#fileid\s", re.IGNORECASE)
_COMMAND = re.compile(r"-[A-Za-z]")
_DOSAGES = {"AA": (0,), "Aa": (1,), "aa": (2,), "A-": (0, 1), "a-": (1, 2), "--": ()}
_USUAL_CODES = dict(zip(("2", "1", "0", "12", "10", "-1"), _DOSAGES.values(), strict=True))
_POPULATIONS = {r"B?[12]": "bc", r"[SR]F2": "f2", r"RI0": "dh", r"RI1": "ril", r"RI2": "rilsib"}


@dataclass
class _Script:
    """The commands of a file, each with its line and further words, and the blocks of use."""

    commands: dict[str, Line] = field(default_factory=dict)
    blocks: dict[str, list[tuple[int, str]]] = field(default_factory=dict)
    chromosome_of: dict[str, str] = field(default_factory=dict)
    """The markers of a map, in its order."""


def is_cartographer(source: Source) -> bool:
    return any(_FIRST_LINE.match(line) for _, line in source.head[:3])


def read_cartographer(source: Source, options: Options) -> Reading:
    script = _parse(source)
    meanings: Mapping[str, Sequence[int]] = _USUAL_CODES
    if "translationtable" in script.commands:
        meanings = _translation(source, script)
    chromosome_of = script.chromosome_of or _map_beside(source)
    if "markers" in script.blocks:
        records = Records(source, _count(source, script, "samplesize", "individuals"), None)
        codes = records.filled(words_of(script.blocks["markers"])).codes(None, 1, options)
    elif "individuals markers" in script.blocks:
        codes = _by_individual(source, script, [*chromosome_of], options)
    elif "s" in script.blocks:
        codes = _rcross(source, script, [*chromosome_of], options)
    else:
        raise source.error("there is no block of genotypes, such as -start markers")
    if any(chromosomes := [chromosome_of.get(marker, "") for marker in codes.markers]):
        codes = dataclasses.replace(codes, of_markers={"chromosome": chromosomes})
    population = _population(source, script)
    return read_codes(
        source, codes, "qtlcart", lambda own: read_declared(own, meanings), population=population
    )


def _content(source: Source) -> Iterator[tuple[int, str]]:
    """Without comments, and up to the command that ends the file."""
    closing = None
    for at, line in source.lines():
        line = re.sub(r"/\*.*?\*/|//.*", " ", line).strip() if "/" in line else line.strip()
        word = line[:12].lower().split(maxsplit=1)[0] if line else ""
        if closing:
            closing = None if closing in line.lower() else closing
        elif word.startswith("/*") or word == "-skip":
            closing = "-unskip" if word == "-skip" else "*/"
        elif word in ("-quit", "-end"):
            return
        elif word and not word.startswith("#"):
            yield at, line


def _parse(source: Source) -> _Script:
    script = _Script()
    block: list[tuple[int, str]] | None = None
    unclosed: int | None = None
    chromosome = None
    for at, line in _content(source):
        if _COMMAND.match(line):
            name, *words = line[1:].split()
            name, block, chromosome, was_open = name.lower(), None, None, unclosed
            script.commands.setdefault(name, (at, words))
            unclosed = None
            if name in ("start", "s", "b", "translationtable"):
                key = " ".join(words[:2]).lower() if name in ("start", "b") else name
                key = "markers" if key.startswith("markers ") else key
                block = script.blocks.setdefault(key, [])
                unclosed = at if key in ("markers", "individuals markers") else None
                block += [(at, " ".join(words))] * (name == "translationtable")
            elif name == "chromosome" and words:
                chromosome = words[0]
            if was_open and name != "stop":
                raise source.error(f"expected -stop for the block of line {was_open}", at)
        elif chromosome is not None:
            script.chromosome_of[line.split()[0]] = chromosome
        elif block is not None:
            block.append((at, line))
    if unclosed:
        raise source.error("this block has no -stop; is the file cut short?", unclosed)
    # Rmap.out lists its names in two blocks: by chromosome and place, and by chromosome.
    named = dict(
        line.split()[:2] for _, line in script.blocks.get("chromosomenames", ()) if " " in line
    )
    for at, line in script.blocks.get("markernames", ()):
        if len(words := line.split()) != 3:
            raise source.error("expected a chromosome, a number and a marker's name", at)
        script.chromosome_of[words[2]] = named.get(words[0], words[0])
    return script


def _map_beside(source: Source) -> dict[str, str]:
    name = source.file_name
    for candidate in (re.sub(r"\.\w+$", "", name) + ".map", re.sub("cro(ss)?", "map", name)):
        if candidate != name and (other := source.beside(candidate)) is not None:
            if found := _parse(other).chromosome_of:
                source.note(f"The markers' names and chromosomes were taken from {other.name}.")
            return found
    return {}


def _count(source: Source, script: _Script, command: str, what: str) -> int:
    if command not in script.commands:
        raise source.error(f"the number of {what} is not given; expected the command -{command}")
    line, words = script.commands[command]
    return count_in_header(source, "".join(words[:1]), what, line)


def _translation(source: Source, script: _Script) -> dict[str, Sequence[int]]:
    """Six rows: a genotype, the program's own code for it, and the file's."""
    words = " ".join(line for _, line in script.blocks["translationtable"]).split()[:18]
    if len(words) < 18 or set(words[::3]) != set(_DOSAGES):
        fault = f"the translation table needs three words for each of {', '.join(_DOSAGES)}"
        raise source.error(fault, script.commands["translationtable"][0])
    # A code that is listed twice has its first meaning.
    rows = reversed(list(zip(words[::3], words[2::3], strict=True)))
    return {code: _DOSAGES[genotype] for genotype, code in rows}


def _by_individual(source: Source, script: _Script, markers: list[str], options: Options) -> Codes:
    lines, size = (
        script.blocks["individuals markers"],
        _count(source, script, "samplesize", "individuals"),
    )
    words = sum(len(line.split()) for _, line in lines)
    count = len(markers) or max(round(words / max(size, 1)) - 1, 0)
    records = Records(source, count, size, by_individual=True).filled(words_of(lines))
    return transposed(records.codes(markers or _numbered_markers(source, count), 1, options))


def _rcross(source: Source, script: _Script, markers: list[str], options: Options) -> Codes:
    """An individual's number is followed by its backcross, its calls and its traits."""
    count, size = (
        _count(source, script, "p", "markers") - 1,
        _count(source, script, "n", "individuals"),
    )
    traits = sum(
        _count(source, script, command, command)
        for command in ("traits", "otraits")
        if command in script.commands
    )
    if count < 1 or len(markers) not in (0, count):
        fault = f"this declares {count} markers" + f", but the map has {len(markers)}" * bool(
            markers
        )
        raise source.error(fault, script.commands["p"][0])
    records = Records(source, 1 + count + traits, size, by_individual=True)
    records.filled(words_of(script.blocks["s"]))
    codes = select_rows(transposed(records.codes(None, 1, options)), range(1, count + 1))
    return dataclasses.replace(codes, markers=markers or _numbered_markers(source, count))


def _numbered_markers(source: Source, count: int) -> list[str]:
    source.note("The markers were numbered: their names need a .map file of the same name.")
    return [f"m{at + 1}" for at in range(count)]


def _population(source: Source, script: _Script) -> str | None:
    stated = "".join(script.commands.get("cross", (0, []))[1][:1])
    for pattern, population in _POPULATIONS.items():
        if re.fullmatch(pattern, stated, re.IGNORECASE):
            return population
    if later := re.fullmatch(r"([SR])F([3-9]|[12]\d)", stated.upper()):
        return ("f" if later[1] == "S" else "ail") + later[2]
    if stated:
        source.note(f"There is no model of the cross {shown(stated)}; the nearest is inferred.")
    return None
