"""Calls whose codes the file itself lists."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

from fastmap.formats.calls.codes import Codes
from fastmap.formats.text.spelling import listed
from fastmap.genotypes import Genotypes

_MOST_UNLISTED = 0.2


def read_declared(codes: Codes, dosages_of: Mapping[str, Sequence[int]]) -> Genotypes:
    """Programs that list their codes take any other for a missing call, and files rely on it."""
    allowed = codes.listed_in(dosages_of) | codes.listed_in(codes.options.codes)
    unlisted = sorted(codes.calls.keys() - allowed.keys())
    count = int(codes.counts[unlisted].sum())
    if count > _MOST_UNLISTED * codes.ids.size:
        raise codes.strangers(unlisted, f"among the declared codes {listed(dosages_of)}")
    genotypes = codes.allowing(allowed)
    if not unlisted:
        return genotypes
    strangers = listed(dict.fromkeys(codes.tokens[at] for at in unlisted))
    note = f"{count:,} calls of {strangers}, which the file does not declare, are missing."
    return dataclasses.replace(genotypes, notes=(note,))
