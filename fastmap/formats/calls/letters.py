"""The letters and words that stand for a diploid's genotype, with the dosages that each allows."""

from __future__ import annotations

import re

INBRED_LETTERS = {"A": (0,), "H": (1,), "B": (2,), "C": (1, 2), "D": (0, 1)}
"""C is "not A" and D is "not B", in MapMaker and every program after it."""
UNCALLED_LETTERS: dict[str, tuple[int, ...]] = {"N": (), "NN": ()}
LETTERS: dict[str, tuple[int, ...]] = {
    **INBRED_LETTERS,
    "X": (1,),
    "AA": (0,),
    "AB": (1,),
    "BA": (1,),
    "BB": (2,),
    **UNCALLED_LETTERS,
}
HETEROZYGOTE = re.compile(r"H|HET|HETERO|HETEROZYGO(TE|US)|HYBRID|F1")
NO_CALL = re.compile(r"N\.?[DR]\.?|.*(MISS|FAIL|CALL|UNK|UNDET|UNUSED|BAD|EMPTY|BLANK|VALID|N/A).*")
NEGATED = re.compile(r"NOT[ ._-]?(\w+)")
"""R/qtl's way to write a dominant call, as in `not AA`."""
