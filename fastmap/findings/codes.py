"""Every finding's code, from the most harmful to the least, with what to try.

Pipelines match on the codes, so a change to one needs a line in the changelog.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

Harm = Literal["serious", "doubt", "minor"]
"""The map is probably wrong; a part of it may be; or the fit has allowed for the trouble."""


@dataclass(frozen=True)
class Code:
    """`advice` holds unless a finding has its own. A finding stands in for those it `explains`."""

    harm: Harm
    advice: str
    explains: tuple[str, ...] = ()


# What follows when the calls are not those of the cross that was fitted.
_OF_A_WRONG_MODEL = (
    *("doubtful_join", "possible_join", "linked_groups", "long_group", "stretched_end"),
    *("markers_unplaced", "widespread_distortion", "many_errors", "many_set_aside"),
    *("artefact_cluster", "two_locus_markers", "foreign_haplotypes", "one_parent_groups"),
    "loosely_tied",
)

CODES = {
    "many_founders": Code(
        "serious",
        "Build the map again with `--population magic --founders NAMES --generations N`. Give the "
        "founders' number if they were not genotyped, and for doubled haploids or sib-mated lines "
        "the population magicdh or magicsib.",
        explains=(
            *("design_contradicted", "design_in_doubt", "not_a_cross", "shared_errors"),
            *_OF_A_WRONG_MODEL,
        ),
    ),
    "design_contradicted": Code(
        "serious",
        "Build the map again with that flag, or with none. If what was stated is right, check "
        "how the calls are coded: `fastmap inspect` shows how the file was read. Reads that "
        "a VCF has called at a ploidy above 2 need a new call, or a file with AD alone.",
        explains=("not_a_cross", "parents_contradicted", "shared_errors", *_OF_A_WRONG_MODEL),
    ),
    "several_families": Code(
        "serious",
        "Give each sample's true parents with `--pedigree FILE`: the column `family` or "
        "`subfamily` of individuals.csv says who belongs together. Pooled, they join chromosomes "
        "and stretch the map.",
        explains=("not_a_cross", *_OF_A_WRONG_MODEL),
    ),
    "not_a_cross": Code(
        "serious",
        "Check with `fastmap inspect` how the calls were read, and that missing calls are not 0 in "
        "the file. Then check `--ploidy` and `--population`. Unrelated samples give no map.",
        explains=_OF_A_WRONG_MODEL,
    ),
    "no_multipoint_model": Code(
        "serious", "Check `--ploidy`. If it is right, use only the groups and the order."
    ),
    "design_in_doubt": Code(
        "doubt", "Say which it is with `--population` or `--ploidy`.", explains=("long_group",)
    ),
    "parents_contradicted": Code(
        "doubt",
        "Check the parents' identity, and build again with the right samples: `--parents A B`, or "
        "`--parents a1,a2 b1` for replicates. Leave the wrong ones out: `--exclude-samples NAMES`.",
    ),
    "off_types_kept": Code(
        "doubt",
        "Unless you know that they are true offspring, build again without `--keep-all`.",
        explains=("long_group", "many_errors"),
    ),
    "few_individuals": Code(
        "doubt",
        "Only more individuals can settle the groups and narrow the intervals. A genome or another "
        "map can stand in for them: `--reference FILE`.",
        explains=("markers_unplaced",),
    ),
    "doubtful_join": Code(
        "doubt", "Only more markers in the gap, or more individuals, can settle it."
    ),
    "possible_join": Code(
        "doubt",
        "Such a group is often a piece of a chromosome beyond a gap. Only more markers can bridge "
        "it, or a genome: `--reference FILE`.",
    ),
    "groups_not_as_asked": Code(
        "doubt",
        "With more groups than chromosomes, a gap has too little linkage across it, and "
        "`--reference FILE` can bridge it. With fewer, a chromosome may have no markers.",
    ),
    "unstable_groups": Code(
        "doubt",
        "Only more data can settle the groups. If you know the number of chromosomes, "
        "`--groups N` decides the close cases.",
    ),
    "long_group": Code(
        "doubt",
        "If all groups are long, check `--population` and `--ploidy`. Some species, such as yeast "
        "and bees, do have long maps.",
    ),
    "linked_groups": Code(
        "doubt",
        "Look at the pair's heat map in the report. One patch of linkage is selection on two loci, "
        "or homoeologous chromosomes, and needs no change. A patch as dark as the groups' own "
        "blocks is one chromosome: then see to a join in doubt in either group. Without one, it "
        "may be a translocation, which only another cross can confirm.",
    ),
    "reference_misfit": Code(
        "doubt",
        "Check that the positions are those of these markers, in this species, and that the "
        "table's columns were not sorted apart. A sequence of unplaced scaffolds never fits.",
    ),
    "reference_order": Code(
        "doubt",
        "In the plot of cM against Mb, a clean reversed stretch is an inversion or an "
        "assembly error, and a cloud is a weak order. `--reference input` tests which it is.",
    ),
    "family_order_differs": Code(
        "doubt",
        "The map has the other families' order, and is too long at both ends of the stretch. For "
        "true distances, map that family alone with `--parents A B`, and the others with "
        "`--exclude-samples FILE`, a list of its members from individuals.csv.",
    ),
    "loosely_tied": Code(
        "doubt",
        "Trust the order within each set, not how the two interleave. That needs more markers "
        "that show both, above all near the ends, or a genome: `--reference FILE`.",
    ),
    "one_parent_groups": Code(
        "doubt",
        "A chromosome can then appear twice, once for each parent. Only more markers, which are "
        "heterozygous in both parents, can tie the two maps together.",
    ),
    "stretched_end": Code("doubt", "Drop them with `fastmap edit --drop-markers`."),
    "reference_gap": Code(
        "doubt", "Trust the order, but not the length. Only more markers in the gap can measure it."
    ),
    "shared_errors": Code(
        "doubt",
        "The length allows for this. For a finer order, give the calls or reads as they were "
        "before imputation, and name one SNP of each tag in `--markers FILE`.",
        explains=("artefact_cluster", "many_errors"),
    ),
    "markers_unplaced": Code(
        "doubt",
        "unplaced.csv gives each one's reason. If the groups are as many as the chromosomes, these "
        "are badly called markers, and the map is right without them. If not, check `--ploidy`, "
        "`--population` and `--parents`, and whether the samples have many founders.",
    ),
    "widespread_distortion": Code(
        "doubt",
        "In the report's track of segregation, smooth peaks mean selection, and do no harm. "
        "Distortion without peaks means that `--population` or `--ploidy` is wrong, or that the "
        "calls are biased.",
    ),
    "many_set_aside": Code(
        "doubt",
        "individuals.csv has each one's `status` and `detail`. Check for a second family, selfs or "
        "replicates, and check `--parents`. If they are true offspring, `--keep-all` keeps them.",
    ),
    "not_in_pedigree": Code(
        "doubt",
        "Check the spelling in both files. Add these samples to the pedigree, or leave them out "
        "with `--exclude-samples NAMES`.",
    ),
    "solver_not_converged": Code(
        "doubt", "Build again with `--pick 0` and no `--penalties`, which takes a large penalty."
    ),
    "stored_warning": Code("doubt", "Build the map again for advice on this."),
    "records_contradicted": Code(
        "minor",
        "Check these samples' labels, and correct the records. The map uses what their calls "
        "show, which is in individuals.csv.",
    ),
    "swapped_batch": Code(
        "minor",
        "The column `batch` of individuals.csv is 2 for its samples, and summary.json lists the "
        "markers under `survey`. For any other use of the file, merge the batches again by their "
        "alleles, not by their dosages.",
    ),
    "reads_against_calls": Code(
        "minor",
        "The counts were turned round to agree with GT, so the map holds either way. Check "
        "which is right before you trust the alleles in the phase or the imputed dosages.",
    ),
    "foreign_haplotypes": Code(
        "minor",
        "Stray pollen does this, and so does a founder that was not pure, with several F1 plants. "
        "summary.json lists them under `foreign_calls`; their imputed dosages are the family's, "
        "not their own. `--keep-all` uses every call.",
    ),
    "reference_overruled": Code(
        "minor",
        "conflicts.csv lists them, and the map follows the cross there. A stretch is an error of "
        "the assembly or a true rearrangement. A lone marker mostly reads a paralog.",
    ),
    "two_locus_markers": Code(
        "minor",
        'summary.json lists them under `two_locus_markers`, or unplaced.csv as "reads two loci". '
        "That is usual in an allopolyploid. In another species, check `--ploidy` and "
        "`--population`.",
    ),
    "artefact_cluster": Code(
        "minor",
        'unplaced.csv lists them as "artefact cluster". Check whether their calls follow a plate, '
        "a batch or read depth. `--order FILE` maps them if they are a chromosome after all.",
    ),
    "many_errors": Code(
        "minor",
        "The model allows for this, but the order of close markers is less sure. Check "
        "`--ploidy` and `--population`; with read data, give a VCF that has PL or AD.",
    ),
    "missing_calls": Code(
        "minor",
        "The order of close markers is less sure. With read data, give a VCF that has PL or AD "
        "and is not filtered on depth.",
    ),
}
