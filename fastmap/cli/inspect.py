"""`fastmap inspect`."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from fastmap.cli import common
from fastmap.cli.reading import read_input, reading_options

if TYPE_CHECKING:
    from fastmap.genotypes import Genotypes

_FAMILIES_SHOWN = 10


@common.command
@common.input_files
@common.as_json
@reading_options
def inspect(files: tuple[Path, ...], as_json: bool, reading: dict[str, Any]) -> None:
    """Say what fastmap understands of a file, without building a map.

    FILE has the genotypes, in any format that fastmap reads. Several VCF or BCF files, or a
    folder of them, make one input.
    """
    genotypes = read_input(files, reading)
    facts = _facts(genotypes)
    click.echo(json.dumps(facts, indent=1) if as_json else _wording(facts, genotypes))


def _facts(genotypes: Genotypes) -> dict[str, Any]:
    import numpy as np

    from fastmap.findings.design import about_survey
    from fastmap.screen.sex.chromosome import find_sex_chromosome
    from fastmap.screen.stated_parents import without_false_parents
    from fastmap.screen.survey import survey
    from fastmap.screen.suspects import suspect_features

    genotypes = without_false_parents(genotypes)
    sex = find_sex_chromosome(genotypes)
    diploid = sex.as_diploid(genotypes) if sex else genotypes
    surveyed = survey(diploid)
    design = surveyed.choice.design
    found = about_survey(design, surveyed.facts(genotypes), surveyed.columns(), genotypes.notes)
    doubts = [doubt.sentence for doubt in found]
    absent = genotypes.dosages < 0
    if genotypes.likelihoods is not None:  # a dominant or uncertain call is not missing
        absent[absent] = genotypes.likelihoods[absent].min(axis=1) == 1
    alleles = genotypes.alleles
    return {
        "format": genotypes.format,
        "markers": len(genotypes.markers),
        "multiallelic_markers": 0 if alleles is None else len(np.unique(alleles.marker)),
        "individuals": len(genotypes.individuals),
        "parents": list(genotypes.parents),
        "excluded_markers": list(genotypes.excluded_markers),
        "excluded_samples": list(genotypes.excluded_samples),
        **({"founders": list(genotypes.founders.names)} if genotypes.founders else {}),
        **_pedigree_facts(genotypes),
        **({"hemizygous_markers": int(sex.hemizygous.sum())} if sex else {}),
        "ploidy": design.ploidy,
        "population": design.population,
        "inferred": list(design.inferred),
        "missing_rate": round(float(absent.mean()), 6),
        "likelihoods": genotypes.likelihoods is not None,
        "chromosomes": len(set(genotypes.chromosomes or ()) - {""}),
        "notes": [note for note in genotypes.notes if note not in doubts],
        "warnings": doubts + suspect_features(surveyed.mended(diploid), design),
    }


def _pedigree_facts(genotypes: Genotypes) -> dict[str, Any]:
    facts: dict[str, Any] = {}
    if (pedigree := genotypes.pedigree) is not None:
        names = pedigree.parents
        sizes = Counter(zip(pedigree.mother, pedigree.father, pedigree.populations, strict=True))
        facts["parents"] = list(genotypes.parents or names)
        facts["families"] = [
            {
                "mother": names[mother],
                "father": names[father],
                "population": population or None,
                "offspring": size,
            }
            for (mother, father, population), size in sizes.items()
        ]
    if genotypes.sexes:
        sexes = Counter(genotypes.sexes.get(name) for name in genotypes.individuals)
        facts["sexes"] = {"female": sexes["F"], "male": sexes["M"], "unknown": sexes[None]}
    return facts


def _family_rows(families: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    largest = sorted(families, key=lambda family: -family["offspring"])
    for at, own in enumerate(largest[:_FAMILIES_SHOWN]):
        size = f"{own['offspring']:,} {own['population'] or 'offspring'}"
        yield "" if at else "Families", f"{own['mother']} x {own['father']}: {size}"
    if rest := [family["offspring"] for family in largest[_FAMILIES_SHOWN:]]:
        yield "", f"and {len(rest):,} more, of {rest[-1]:,} to {rest[0]:,} each"


def _wording(facts: dict[str, Any], genotypes: Genotypes) -> str:
    from fastmap.formats.text.spelling import listed

    several, on_x = facts["multiallelic_markers"], facts.get("hemizygous_markers")
    unnamed = "none" if genotypes.parent_dosages is None else "known from the segregation types"
    positions = "" if genotypes.positions_bp is None else ", with positions in base pairs"
    rows = [
        ("Format", facts["format"]),
        ("Markers", f"{facts['markers']:,}: {listed(genotypes.markers, 3)}"),
        ("Multi-allelic", several and f"{several:,} markers"),
        ("Hemizygous", on_x and f"{on_x:,} markers"),
        ("Individuals", f"{facts['individuals']:,}: {listed(genotypes.individuals, 3)}"),
        ("Founders", listed(facts["founders"]))
        if "founders" in facts
        else ("Parents", listed(facts["parents"]) or unnamed),
        *_family_rows(facts.get("families", [])),
        ("Sexes", ", ".join(f"{n:,} {sex}" for sex, n in facts.get("sexes", {}).items() if n)),
        *(
            (key.title(), f"{facts[key]}{' (inferred)' * (key in facts['inferred'])}")
            for key in ("ploidy", "population")
        ),
        ("Missing rate", f"{facts['missing_rate']:.1%}"),
        ("Calls", "likelihoods" if facts["likelihoods"] else "dosages"),
        ("Chromosomes", facts["chromosomes"] and f"{facts['chromosomes']:,} named{positions}"),
        *(("Note", note) for note in facts["notes"]),
        *(("Warning", warning) for warning in facts["warnings"]),
    ]
    return "\n".join(f"{label:<15}{text}" for label, text in rows if text)
