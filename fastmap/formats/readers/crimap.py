"""CRI-MAP's .gen: the loci, then each family's members with their parents and pairs of alleles.

Line breaks mean nothing in it.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from fastmap.formats.calls.codes import Reading
from fastmap.formats.options import Options
from fastmap.formats.readers.allele_columns import joined
from fastmap.formats.readers.body import select_samples, transposed
from fastmap.formats.readers.families import read_with_pedigree
from fastmap.formats.readers.records import Records, count_in_header, first_words, words_of
from fastmap.formats.text.source import Source
from fastmap.formats.text.spelling import shown

_AS_IN_PLINK = {"0": "2", "1": "1", "3": "0"}
"""The codes of female, male and unknown."""


class _Words:
    def __init__(self, source: Source) -> None:
        self._source, self._lines = source, words_of(source.lines())
        self._words: list[str] = []
        self.line = self._taken = 0

    def more(self) -> bool:
        if self._taken == len(self._words):
            (self.line, self._words), self._taken = next(self._lines, (self.line, [])), 0
        return bool(self._words)

    def take(self, count: int, what: str, records: Records | None = None) -> list[str]:
        taken: list[str] = []
        while len(taken) < count:
            if not self.more():
                raise self._source.error(f"expected {what}; is the file cut short?", self.line)
            run = self._words[self._taken : self._taken + count - len(taken)]
            if records:
                records.add(run, self.line, self._taken + 1)
            taken += run
            self._taken += len(run)
        return taken

    def count(self, what: str) -> int:
        return count_in_header(self._source, self.take(1, what)[0], what, self.line)


def is_crimap(source: Source) -> bool:
    """Two counts, that many names, a family with its size, and a member's four numbers."""
    counts = first_words(source, 2)
    if len(counts) < 2 or not all(word.isdecimal() and len(word) < 8 for word in counts):
        return False
    loci = int(counts[1])
    words = first_words(source, loci + 8)
    # Single digits are the calls of a table without a header.
    names = set(words[2 : 2 + loci])
    distinct = len(names) == loci and not names <= set("012")
    return (
        distinct and sum(map(str.isdecimal, words[loci + 3 :])) == 5 and words[-1] in _AS_IN_PLINK
    )


def read_crimap(source: Source, options: Options) -> Reading:
    words = _Words(source)
    families, count = words.count("families"), words.count("loci")
    records = Records(source, 2 * count, None, by_individual=True)
    loci, members = words.take(count, "the names of the loci"), []
    for _ in range(families):
        (family,) = words.take(1, "a family's name")
        for _ in range(words.count(f"members of the family {shown(family)}")):
            *relatives, sex = words.take(4, "a member's ID, mother, father and sex")
            if sex not in _AS_IN_PLINK:
                fault = (
                    f"the sex {shown(sex)} is not 0, 1 or 3; has a member too few or many alleles?"
                )
                raise source.error(fault, words.line)
            name, mother, father = relatives
            members.append((family, name, father, mother, _AS_IN_PLINK[sex]))
            records.start(name, words.line)
            words.take(2 * count, f"the alleles of {shown(name)}", records)
    if words.more():
        raise source.error(f"the file declares {families} families, but goes on", words.line)
    codes = transposed(records.codes([name for name in loci for _ in "12"], 1, options))

    # An ID may be one animal that is listed in several families, or be used again in each.
    places = defaultdict(list)
    for at, member in enumerate(members):
        places[member[1]].append(at)
    ids, called = codes.ids, np.array([token != "0" for token in codes.tokens])
    if not any(
        len({members[at][2:4] for at in own} - {("0", "0")}) > 1
        or ((ids[:, own] != ids[:, own[:1]]) & called[ids[:, own]] & called[ids[:, own[:1]]]).any()
        for own in places.values()
    ):
        kept = sorted(
            max(own, key=lambda at: (members[at][2:4] != ("0", "0"), called[ids[:, at]].sum()))
            for own in places.values()
        )
        codes, members = select_samples(codes, kept), [members[at] for at in kept]
    columns = list(zip(*members, strict=True))
    return read_with_pedigree(source, joined(codes, loci), columns, "crimap")
