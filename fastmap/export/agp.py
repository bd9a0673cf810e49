"""AGP 2.1: how the reference's sequences make up each linkage group."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import pairwise
from numbers import Integral
from pathlib import Path

from fastmap.errors import InputError
from fastmap.export.draft import SPLITS_A_FIELD, ExportDraft
from fastmap.export.lengths import read_lengths
from fastmap.results.anchors import require_genome
from fastmap.results.linkage_map import counted
from fastmap.results.tiling import NESTED_CM, Tile, last_markers, tiling

Lengths = str | os.PathLike[str] | Mapping[str, int]

_GAP_BP = 100
# The specification keeps the evidence `map` for joins within a scaffold. Between scaffolds that a
# map has only ordered it wants this gap, which is also the only kind beside an orientation `?`.
_GAP = f"U\t{_GAP_BP}\tcontig\tno\tna"


def agp(draft: ExportDraft, lengths: Lengths | None = None) -> None:
    result = draft.result
    require_genome(result, "--to agp")
    assert result.anchors is not None
    reach = last_markers(result)
    anchored = {name: reach[name] for name in result.anchors["chromosome"].tolist()}
    sizes = reach if lengths is None else _checked(lengths, anchored)
    placed, nested = tiling(result, sizes)

    groups = result.groups["group"].tolist()
    objects: dict[str, list[Tile]] = {}
    by_group: dict[int, list[Tile]] = {}
    for piece in placed:
        by_group.setdefault(piece.group, []).append(piece)
    for group, pieces in by_group.items():
        # An object may not be named like a component.
        objects[groups[group] + "_map" * (groups[group] in sizes)] = pieces
    for number, piece in enumerate(nested, 1):
        objects[f"{groups[piece.group]}_unlocalized_{number}"] = [piece]
    used = list(dict.fromkeys(piece.sequence for piece in placed + nested))
    components = dict(zip(used, draft.names("scaffold", used, unfit=SPLITS_A_FIELD), strict=True))
    names = draft.names("group", objects, unfit=SPLITS_A_FIELD + "|[#|]", reserved=sizes)
    lines = ["##agp-version\t2.1", "# Ordered and oriented on a linkage map by fastmap"]
    for name, pieces in zip(names, objects.values(), strict=True):
        lines += _object(name, pieces, components)
    draft.add_text("scaffolds.agp", lines)

    draft.notes += _notes(placed, nested)
    if lengths is None:
        draft.notes.append(
            "Each sequence ends at its last marker, so the bases beyond are missing. Give the "
            "true lengths with --lengths FILE."
        )
    if unused := sizes.keys() - components.keys():
        bases = "" if lengths is None else f" ({sum(sizes[name] for name in unused):,} bp)"
        draft.notes.append(f"Left out: {counted(len(unused), 'sequence')}{bases} with no anchor.")
    if bare := len(groups) - len(by_group):
        draft.notes.append(f"Left out: {counted(bare, 'group')} with no anchor.")


def _checked(lengths: Lengths, reach: Mapping[str, int]) -> Mapping[str, int]:
    if isinstance(lengths, str | os.PathLike):
        place, sizes = os.fspath(lengths), read_lengths(Path(lengths))
    else:
        place, sizes = "lengths", {str(name): size for name, size in lengths.items()}
        for name, size in sizes.items():
            if not isinstance(size, Integral):
                raise InputError(f"lengths: {name!r} has {size!r}, not a whole number of bp")
    advice = "Give the lengths of the assembly that --reference refers to."
    if missing := [name for name in reach if name not in sizes]:
        others = f", nor for {len(missing) - 1:,} more" if len(missing) > 1 else ""
        raise InputError(f"{place} has no length for {missing[0]!r}{others}. {advice}")
    for name, last in reach.items():
        if sizes[name] < last:
            raise InputError(
                f"{place}: {name!r} is {sizes[name]:,} bp long, but has a marker at {last:,}. "
                + advice
            )
    return {name: int(size) for name, size in sizes.items()}


def _object(name: str, pieces: list[Tile], components: Mapping[str, str]) -> Iterator[str]:
    parts = []
    for piece in pieces:
        # Alone in its object, a piece of unknown orientation is the object as it stands.
        sign = "+" if len(pieces) == 1 and piece.orientation == "?" else piece.orientation
        component = f"W\t{components[piece.sequence]}\t{piece.start}\t{piece.end}\t{sign}"
        parts += [(_GAP_BP, _GAP), (piece.length, component)]
    end = 0
    for number, (length, part) in enumerate(parts[1:], 1):
        yield f"{name}\t{end + 1}\t{end + length}\t{number}\t{part}"
        end += length


def _notes(placed: list[Tile], nested: list[Tile]) -> Iterator[str]:
    counts = Counter(piece.sequence for piece in placed + nested)
    if cut := sum(count > 1 for count in counts.values()):
        yield (
            f"Cut {counted(cut, 'sequence')} midway between two markers. The true break may be "
            "anywhere between them; see conflicts.csv."
        )
    if unoriented := sum(piece.orientation == "?" for piece in placed + nested):
        yield f"No crossover tells the orientation of {counted(unoriented, 'piece')}."
    if tied := sum(
        a.group == b.group and a.start_cm == a.end_cm == b.start_cm == b.end_cm
        for a, b in pairwise(placed)
    ):
        yield f"No crossover tells the order across {counted(tied, 'gap')}."
    if nested:
        yield (
            f"Written apart, as unlocalized: {counted(len(nested), 'piece')} mapped over "
            f"{NESTED_CM:g} cM inside another."
        )
