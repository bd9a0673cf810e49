"""`edit`: a map with some markers or samples less, or with its groups cut, joined or renamed."""

from __future__ import annotations

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from fastmap.arguments import as_list
from fastmap.arrays import Mask
from fastmap.editing.dropping import dropped, without_poor_markers
from fastmap.editing.merging import ENDS, merge_groups
from fastmap.editing.naming import Naming, naming_by
from fastmap.editing.reopened import (
    Reopened,
    ResultLike,
    closed,
    reopen,
    same_markers,
    stored_result,
)
from fastmap.editing.splitting import split_group
from fastmap.errors import SettingsError
from fastmap.findings.finding import listed
from fastmap.formats.options import choice_of
from fastmap.formats.text.choices import nearest
from fastmap.results.linkage_map import LinkageMap
from fastmap.route.parts import flipped
from fastmap.runtime import Progress, Runtime, single_threaded_blas
from fastmap.sources import MapLike

Names = str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
Cuts = str | tuple[str, float] | Mapping[str, float] | Iterable[str | tuple[str, float]]


def edit(
    result: ResultLike,
    *,
    drop_markers: Names = None,
    drop_samples: Names = None,
    max_error_rate: float | None = None,
    split: Cuts = (),
    merge: tuple[str, str] | Iterable[Sequence[str]] = (),
    flip: str | Iterable[str] = (),
    name_by: MapLike | None = None,
    rename: Mapping[str, str] | str | Iterable[str] = (),
    homolog_probabilities: bool = False,
    impute: bool = False,
    crossovers: bool = False,
    threads: int | None = None,
    progress: Progress | None = None,
) -> LinkageMap:
    """Edit a map. Only what an edit touches is fitted again, and no marker changes its order.

    Groups and positions are meant as `result` has them. The splits come first, then the drops,
    merges, flips and names. `summary["edits"]` lists what was done.

    Parameters
    ----------
    result : LinkageMap or path
        It is not changed.
    drop_markers, drop_samples : optional
        Names, patterns such as `"plate3_*"`, or a file with a name a line. One, or a list.
    max_error_rate : float, optional
        Drop the markers whose `error_rate` is above this share.
    split : (group, cM) or "GROUP:CM", or a list or dict of them
        Markers up to that position go to the first piece. LG1 becomes LG1.1 and LG1.2.
    merge : (group, group), or a list of them
        Join the two ends that are linked best, or those named as in `"LG2:end"` or `"LG5:start"`.
        The first group keeps its name and direction; LG1.1 and LG1.2 become LG1 again.
    flip : group, or a list of them
    name_by : path, LinkageMap or table of marker, chromosome and perhaps position, optional
        Name each group after the chromosome of most of its anchors, and turn it by their positions.
    rename : dict, or "OLD=NEW" or a list of them
    homolog_probabilities, impute, crossovers : bool
        Add these, as in `build_map`. Those that `result` has are always kept up to date.
    threads, progress
        As for `build_map`.

    Raises
    ------
    InputError, SettingsError

    Examples
    --------
    >>> import fastmap
    >>> cross = fastmap.simulate(population="dh", markers=80, chromosomes=2, seed=1)
    >>> result = fastmap.build_map(cross.genotypes)
    >>> fastmap.edit(result, split=("LG1", 40), rename={"LG2": "5H"}).groups["group"].tolist()
    ['LG1.1', 'LG1.2', '5H']
    """
    cuts, pairs, renamed = _cuts(split), _pairs(merge), _new_names(rename)
    turned = list(map(str, as_list(flip)))
    if max_error_rate is not None and not (
        isinstance(max_error_rate, Real) and 0 <= max_error_rate < 1
    ):
        raise SettingsError(
            f"--max-error-rate is a share from 0 to under 1, such as 0.05, not {max_error_rate!r}"
        )
    drops = [as_list(names) for names in (drop_markers, drop_samples)]
    outputs = {
        "homolog_probabilities": homolog_probabilities,
        "impute": impute,
        "crossovers": crossovers,
    }
    stored, notes = stored_result(result, *drops, name_by), list[str]()
    markers = _chosen("drop_markers", drops[0], stored.genotypes.markers, notes)
    samples = _chosen("drop_samples", drops[1], stored.genotypes.individuals, notes)
    with single_threaded_blas:
        opened = first = reopen(stored, outputs, Runtime(threads, progress))
        for name, places in cuts.items():
            index = _index(opened, name, "--split")
            before, opened = opened, split_group(opened, index, places)
            added = len(opened.model.groups) - len(before.model.groups)
            opened = _regrouped(opened, range(index, index + added + 1))
        opened = dropped(replace(opened, notes=tuple(notes)), markers, samples)
        if max_error_rate is not None:
            opened = without_poor_markers(opened, float(max_error_rate))
        for pair in pairs:
            opened = _merged(opened, pair)
        opened = _flipped_and_named(opened, turned, name_by, renamed)
        return closed(opened, _untouched(opened, first))


def _chosen(
    option: str, given: list[str | os.PathLike[str]], names: Sequence[str], notes: list[str]
) -> Mask:
    chosen = np.zeros(len(names), bool)
    chosen[list(choice_of(option, given, None).among(names, "the result", notes))] = True
    return chosen


def _cuts(split: Cuts) -> dict[str, list[float]]:
    given: Any = list(split.items()) if isinstance(split, Mapping) else split
    if isinstance(given, str) or (
        isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], Real)
    ):
        given = [given]
    cuts = defaultdict(list)
    for cut in given:
        try:
            name, cm = cut.rsplit(":", 1) if isinstance(cut, str) else cut
            if not math.isfinite(float(cm)):
                raise ValueError
        except (TypeError, ValueError):
            raise SettingsError(f"--split takes GROUP:CM, such as LG3:41.5, not {cut!r}") from None
        cuts[str(name)].append(float(cm))
    return cuts


def _pairs(merge: tuple[str, str] | Iterable[Sequence[str]]) -> list[list[str]]:
    pairs = as_list(merge)
    if len(pairs) == 2 and all(isinstance(name, str | Real) for name in pairs):
        pairs = [pairs]
    for pair in pairs:
        if len(as_list(pair)) != 2:
            raise SettingsError(f"--merge takes two groups at a time, not {pair!r}")
    return [list(map(str, pair)) for pair in pairs]


def _new_names(rename: Mapping[str, str] | str | Iterable[str]) -> list[tuple[str, str]]:
    if isinstance(rename, Mapping):
        pairs = [(str(old), str(new).strip()) for old, new in rename.items()]
    else:
        parted = (str(text).partition("=") for text in as_list(rename))
        pairs = [(old, new.strip()) for old, _, new in parted]
    for old, new in pairs:
        if not new or not new.isprintable():
            raise SettingsError(
                f"--rename takes OLD=NEW, such as LG3=chr5, and {old!r} has no new name"
            )
    return pairs


def _index(opened: Reopened, name: str, flag: str) -> int:
    """A group that has been merged stands for the whole."""
    meant, names = str(name), [group.name for group in opened.model.groups]
    for done in opened.edits:
        if done["edit"] == "merge" and meant in done["groups"]:
            meant = done["into"]
    if meant in names:
        return names.index(meant)
    for done in opened.edits:
        if done["edit"] in ("split", "drop_group") and done["group"] == meant:
            raise SettingsError(f"{flag} cannot take {name!r} after this edit: {done['sentence']}")
    near = nearest(meant, names, 0.9)
    hint = f"did you mean {near!r}?" if near else f"it has {listed(names)}"
    raise SettingsError(f"{flag}: the map has no group {name!r}; {hint}")


def _regrouped(opened: Reopened, changed: Sequence[int]) -> Reopened:
    if opened.on_reference is None:
        return opened
    return replace(opened, on_reference=opened.on_reference.regrouped(opened.model.groups, changed))


def _merged(opened: Reopened, pair: Sequence[str]) -> Reopened:
    names, sides = [group.name for group in opened.model.groups], []
    for given in pair:
        name, _, end = given.rpartition(":")
        stated = end in ENDS and given not in names
        sides.append(
            (
                _index(opened, name if stated else given, "--merge"),
                ENDS.index(end) if stated else None,
            )
        )
    (first, second), ends = zip(*sides, strict=True)
    if first == second:
        raise SettingsError(f"--merge {' '.join(pair)}: these are one group, {names[first]}")
    # The last two pieces of a group take its name again.
    stems = [re.sub(r"\.\d+$", "", name) for name in names]
    whole = stems[first] == stems[second] and stems.count(stems[first]) == 2
    opened = merge_groups(opened, first, second, stems[first] if whole else names[first], ends)
    return _regrouped(opened, [min(first, second)])


def _flipped_and_named(
    opened: Reopened, flip: list[str], name_by: MapLike | None, rename: list[tuple[str, str]]
) -> Reopened:
    """A flip or a new name that is asked for overrules the anchors."""
    groups = list(opened.model.groups)
    old, naming = [group.name for group in groups], Naming({}, set(), [])
    asked = [_index(opened, name, "--flip") for name in flip]
    renamed = [(_index(opened, name, "--rename"), new) for name, new in rename]
    for flag, indices in (("--flip", asked), ("--rename", [index for index, _ in renamed])):
        if twice := [old[index] for index, count in Counter(indices).items() if count > 1]:
            raise SettingsError(f"{flag} names {twice[0]} more than once")
    for index in asked:
        opened = opened.recorded("flip", f"Flipped {old[index]}.", group=old[index])
    if name_by is not None:
        naming = naming_by(name_by, opened.genotypes, groups)
        given = {old[k]: name for k, name in naming.names.items() if k not in dict(renamed)}
        turned = [old[k] for k in sorted(naming.turned - set(asked))]
        sentence = (
            f"Named by anchors: {listed([f'{a} as {b}' for a, b in given.items()] or ['none'])}."
        )
        sentence += f" Flipped {listed(turned)}." if turned else ""
        opened = opened.recorded("name_by", sentence, names=given, flipped=turned)
    for index, new in renamed:
        opened = opened.recorded(
            "rename", f"Renamed {old[index]} to {new}.", group=old[index], to=new
        )
    names, owner = dict(enumerate(old)) | naming.names | dict(renamed), dict[str, int]()
    for index, name in names.items():
        # Readers of a map take names that differ only in letter case for one.
        other = owner.setdefault(name.lower(), index)
        if other != index and (name != old[index] or names[other] != old[other]):
            raise SettingsError(
                f"{old[other]} and {old[index]} would both be named {name}; give one of them "
                "another name with --rename, or join them with --merge"
            )
        group = flipped(groups[index]) if index in {*asked, *naming.turned} else groups[index]
        groups[index] = replace(group, name=name)
    order = dict.fromkeys([*naming.names, *range(len(groups))])
    return replace(opened, notes=(*opened.notes, *naming.notes)).with_groups(
        groups[k] for k in order
    )


def _untouched(opened: Reopened, first: Reopened) -> list[tuple[int, int]]:
    if not np.array_equal(opened.model.samples.used, first.model.samples.used):
        return []
    starts = {int(group.marker[0]): k for k, group in enumerate(first.model.groups)}
    pairs = ((k, starts.get(int(group.marker[0]))) for k, group in enumerate(opened.model.groups))
    return [
        (now, then)
        for now, then in pairs
        if then is not None and same_markers(opened.model.groups[now], first.model.groups[then])
    ]
