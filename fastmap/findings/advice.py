"""Every finding's code, and what to try. Pipelines match on the codes, so rename none."""

ADVICE = {
    # The design and the samples
    "design_in_doubt": "Say which it is with `--population` or `--ploidy`.",
    "design_contradicted": (
        "Build the map again with that flag, or with none. If what was stated is right, check "
        "how the calls are coded: `fastmap inspect` shows how the file was read. Reads that "
        "a VCF has called at a ploidy above 2 need a new call, or a file with AD alone."
    ),
    "several_families": (
        "Give each sample's true parents with `--pedigree`: the column `family` or `subfamily` of "
        "individuals.csv says who belongs together. Pooled, they join chromosomes and stretch "
        "the map."
    ),
    "swapped_batch": (
        "The column `batch` of individuals.csv is 2 for its samples, and summary.json lists the "
        "markers under `survey`. For any other use of the file, merge the batches again by their "
        "alleles, not by their dosages."
    ),
    "replicate_disagrees": (
        "Check that sample's identity. `--parents` takes a list of the right replicates, such as "
        "`--parents a1,a2 b1`; remove the others from the file."
    ),
    "not_in_pedigree": (
        "Check the spelling in both files. Add these samples to the pedigree, or remove them from "
        "the genotypes."
    ),
    "family_order_differs": (
        "The map has the other families' order, and is too long at both ends of the stretch. For "
        "true distances there, map that family on its own and the others without it."
    ),
    "wrong_parents": (
        "individuals.csv gives the parents that were used, and the stated ones under `detail`. "
        "Check the samples' labels, and correct the pedigree."
    ),
    "sex_contradicted": (
        "Check these samples' records and identity. The map uses the sex that their calls show, "
        "which is in the column `sex` of individuals.csv."
    ),
    "parents_exchanged": (
        "Check whether the pedigree has mother and father exchanged, or the codes of the sexes. "
        "In the first case the female and the male map are exchanged too."
    ),
    # The input
    "not_a_cross": (
        "Check `--ploidy` and `--population`, and that all samples are of one family. "
        "`fastmap inspect` shows how the file was read."
    ),
    "few_individuals": (
        "Expect chromosomes in pieces and wide intervals. `--groups N` gives the number of "
        "chromosomes, and `--order FILE` a known order."
    ),
    "missing_calls": (
        "The order of close markers is less sure. With read data, give a VCF that has PL or AD "
        "and is not filtered on depth."
    ),
    "parents_contradicted": "Name the parents' samples with `--parents A B`, and give `--ploidy`.",
    "reads_against_calls": (
        "The counts were turned round to agree with GT, so the map holds either way. Check "
        "which is right before you trust the alleles in the phase or the imputed dosages."
    ),
    "foreign_haplotypes": (
        "Stray pollen does this, and so does a founder that was not pure, with several F1 plants. "
        "summary.json lists them under `foreign_calls`; their imputed dosages are the family's, "
        "not their own. `--keep-all` uses every call."
    ),
    "two_locus_markers": (
        'summary.json lists them under `two_locus_markers`, or unplaced.csv as "reads two loci". '
        "That is usual in an allopolyploid. In another species, check `--ploidy` and "
        "`--population`."
    ),
    # The run
    "no_multipoint_model": "Check `--ploidy`. If it is right, use only the groups and the order.",
    "groups_not_as_asked": (
        "With more groups than chromosomes, a gap has too little linkage across it, and "
        "`--reference FILE` can bridge it. With fewer, a chromosome may have no markers."
    ),
    "solver_not_converged": "Take a larger penalty with `--pick K` or `--penalties`.",
    # Joins
    "doubtful_join": (
        "If the species has more chromosomes than the map has groups, give their number with "
        "`--groups N`. Markers in the gap or more individuals would settle it."
    ),
    "possible_join": (
        "If the species has fewer chromosomes than the map has groups, give their number with "
        "`--groups N`."
    ),
    "linked_groups": (
        "Selection on a pair of loci, a translocation or homoeologous chromosomes can do this. "
        "Look at the two groups in the report's heat map and segregation track."
    ),
    # Groups
    "one_parent_groups": (
        "A chromosome can then appear twice, once for each parent. Markers that are heterozygous "
        "in both parents would tie the two maps together."
    ),
    "dominant_repulsion": (
        "Trust the order within each phase, not between them. Add codominant markers there, or "
        "give a known order with `--order FILE`."
    ),
    "parents_loosely_tied": (
        "Trust the order of each parent's own markers, not how the two interleave. Add a marker "
        "that is heterozygous in both parents near an end, or give a genome with `--reference`."
    ),
    "small_group": (
        "Such a group is often a piece of a chromosome beyond a gap. If the species has fewer "
        "chromosomes than the map has groups, give their number with `--groups N`."
    ),
    "long_group": (
        "Two blocks in the group's heat map mean that it holds two chromosomes: give "
        "`--groups N`. If all groups are long, check `--population` and `--ploidy`. Some "
        "species, such as yeast and bees, do have long maps."
    ),
    "stretched_end": (
        "If they also have many errors or distorted segregation, they are badly called. "
        "Drop them with `fastmap edit --drop-markers`, or with `--max-error-rate`."
    ),
    # The reference
    "reference_joined": (
        "This is a false join, a translocation, or one chromosome in two scaffolds. To part "
        "them, ask for more groups with `--groups N`."
    ),
    "reference_split": (
        "They are probably pieces of one chromosome. `--reference input` joins them if the cross "
        "allows it, and so does `--groups N`."
    ),
    "reference_order": (
        "In the plot of cM against Mb, a clean reversed stretch is an inversion or an "
        "assembly error, and a cloud is a weak order. `--reference input` tests which it is."
    ),
    "reference_misfit": (
        "Check that the positions are those of these markers, in this species, and that the "
        "table's columns were not sorted apart. A sequence of unplaced scaffolds never fits."
    ),
    "reference_overruled": (
        "conflicts.csv lists them, and the map has the cross's order there. Each is an error of "
        "the assembly, or a true difference between these parents and the sequenced individual."
    ),
    "reference_strays": (
        "conflicts.csv lists them. Most such markers read a paralog, or lie on a small misplaced "
        "contig. The map has the cross's place for them."
    ),
    "reference_gap": (
        "Trust the order, but not the group's length. Markers in the gap would measure it."
    ),
    # Markers
    "artefact_cluster": (
        'unplaced.csv lists them as "artefact cluster". Check whether their calls follow a plate, '
        "a batch or read depth. `--order FILE` maps them if they are a chromosome after all."
    ),
    "markers_unplaced": (
        "Check `--ploidy`, `--population` and `--parents`, and that all samples are of one family."
    ),
    "shared_errors": (
        "The length allows for this. For a finer order, give the calls or reads as they were "
        "before imputation, with one SNP for each tag."
    ),
    "many_errors": (
        "The model allows for this, but the order of close markers is less sure. Check "
        "`--ploidy` and `--population`; with read data, give a VCF that has PL or AD."
    ),
    "widespread_distortion": (
        "Smooth peaks mean selection, and do no harm. Distortion everywhere means that "
        "`--population` or `--ploidy` is wrong, or that the calls are biased."
    ),
    "parents_corrected": (
        "The parents' dosages were corrected, but check that `--parents` names the right samples."
    ),
    # Individuals
    "off_types_kept": "Build it without `--keep-all`.",
    "many_off_types": (
        "Check for a second family or for selfs, and check `--parents`. `--keep-all` keeps them in."
    ),
    "many_duplicates": (
        "That is right if samples were replicated. With few markers or chromosomes, true "
        "siblings can look alike too, and `--keep-all` keeps them in."
    ),
    # The bootstrap
    "unstable_groups": "The data do not settle the number of groups. Give it with `--groups N`.",
    # A result that was stored with warnings but no findings
    "stored_warning": "Build the map again for advice on this.",
}

SPLIT_WITHOUT_POSITIONS = (
    "They are probably pieces of one chromosome. `--groups N` joins them if the cross allows it, "
    "and so does `--reference FILE`, with a table of marker, chromosome and position."
)
"""For `reference_split`, where the input names chromosomes but has no positions to follow."""
