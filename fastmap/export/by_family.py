"""A set of files for each family, for the programs that take one cross at a time."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from fastmap.arrays import Mask
from fastmap.errors import SettingsError
from fastmap.export.calls import require_phase
from fastmap.export.draft import ExportDraft
from fastmap.results.families import Family, families_of, informative, one_family, parents_phase
from fastmap.results.linkage_map import LinkageMap, counted
from fastmap.results.tables import text_column

_SAME_FOUNDERS = 0.95  # of markers; without their genotypes, two F1s' phases can be swapped


def write_each_family(draft: ExportDraft, write: Callable[[ExportDraft], None]) -> None:
    """Families that the format cannot hold are left out, unless that is all of them."""
    require_phase(draft)
    result, listing = draft.result, []
    refusals: dict[str, list[str]] = defaultdict(list)
    notes: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for alike, rows in _crosses(result):
        label = alike[0].label
        if not rows.any():
            refusals["no marker of the map segregates there"].append(label)
            continue
        family_draft = draft.for_family(one_family(result, alike, rows), label)
        try:
            write(family_draft)
        except SettingsError as error:
            refusals[str(error)].append(label)
            continue
        draft.files |= family_draft.files
        for note in family_draft.notes:
            # Notes that differ only in their counts are said once.
            notes[re.sub(r"[\d,]+( call)?s?", "", note)].append((label, note))
        listing += [(family_draft.stem, family, int(rows.sum())) for family in alike]
    if not listing:
        raise SettingsError(next(iter(refusals)))
    name = f"{draft.format}_families.csv"
    stems, families, markers = zip(*listing, strict=True)
    draft.add_csv(
        name,
        ["files", "family", "mother", "father", "population", "offspring", "markers"],
        [
            text_column(stems),
            *(
                text_column(getattr(family, field) for family in families)
                for field in ("label", "mother", "father", "population")
            ),
            np.array([len(family.members) for family in families]),
            np.array(markers),
        ],
    )
    draft.notes.append(
        f"Each family has files of its own, with the markers that segregate in it; see {name}."
    )
    for (label, note), *others in notes.values():
        draft.notes.append(
            f"Family {label}{f', and likewise {len(others)} more' * bool(others)}: {note}"
        )
    for reason, labels in refusals.items():
        draft.notes.append(f"No files for family {', '.join(labels)}: {reason}.")
    if set_aside := int((~result.individuals["used"]).sum()):
        draft.notes.append(f"Left out: {counted(set_aside, 'individual')} that the map set aside.")


def _crosses(result: LinkageMap) -> Iterator[tuple[list[Family], Mask]]:
    """Each family with its rows of the map. The two directions of an F2 are one cross."""
    waiting = {
        (family.mother, family.father, family.population): family for family in families_of(result)
    }
    while waiting:
        family = waiting.pop(next(iter(waiting)))
        rows, reverse = informative(result, family), (family.father, family.mother, "f2")
        if family.population == "f2" and (other := waiting.get(reverse)):
            family_phase, others = parents_phase(result, family), parents_phase(result, other)[::-1]
            same = (np.hstack(family_phase) == np.hstack(others)).all(axis=1)
            rows_of_both = rows & informative(result, other)
            if (same & rows_of_both).sum() >= _SAME_FOUNDERS * max(rows_of_both.sum(), 1):
                yield [family, waiting.pop(reverse)], rows & (same | ~rows_of_both)
                continue
        yield [family], rows
