"""Calls whose codes the file itself lists."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from fastmap.formats.calls.codes import Codes
from fastmap.formats.text.spelling import canonical, listed
from fastmap.genotypes import Genotypes

_MOST_UNLISTED = 0.2


def read_declared(codes: Codes, dosages_of: Mapping[str, Sequence[int]]) -> Genotypes:
    """Letter case counts only where it tells two codes apart, as in AA, Aa and aa.

    The programs that list their codes take any other for a missing call, and files rely on it.
    """
    spellings = [canonical(code) for code in dosages_of]
    any_case = {
        spelt: dosages
        for spelt, dosages in zip(spellings, dosages_of.values(), strict=True)
        if spellings.count(spelt) == 1
    }
    allowed, unlisted = {}, []
    for at in np.flatnonzero(codes.counts).tolist():
        token = codes.tokens[at]
        if (dosages := dosages_of.get(token, any_case.get(canonical(token)))) is not None:
            allowed[at] = dosages
        elif at in codes.calls:
            unlisted.append(at)
    count = int(codes.counts[unlisted].sum())
    if count > _MOST_UNLISTED * codes.ids.size:
        raise codes.fault(unlisted, f"is not among the declared codes {listed(dosages_of)}")
    genotypes = codes.allowing(allowed)
    if not unlisted:
        return genotypes
    strangers = listed(dict.fromkeys(codes.tokens[at] for at in unlisted))
    note = f"{count:,} calls of {strangers}, which the file does not declare, are missing."
    return dataclasses.replace(genotypes, notes=(note,))
