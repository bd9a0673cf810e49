"""The colours of the page and the figures: Okabe and Ito's, for colour-blind readers."""

BLUE = "#0072b2"
VERMILION = "#d55e00"
INK = "#1f2933"
GREY = "#7b8794"
PALE = "#e4e9ee"

ALLELES = ("#d3dae1", BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", VERMILION, "#000000")
"""By an allele's rank at its locus, so the counted allele of a biallelic marker is blue."""

SEXES = {
    "average": (BLUE, ()),
    **dict.fromkeys(("female", "P1"), ("#cc79a7", (4, 1.5))),
    **dict.fromkeys(("male", "P2"), (INK, (1, 1.5))),
}
"""The colour and the dashes of each map's line."""

HEAT = ("#ffffff", "#c3dff2", "#56a4d9", "#0b62a4", "#08386b", "#041531")
"""Even steps from no linkage to complete linkage, in one hue that only darkens."""

HOMOLOGS = (BLUE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", VERMILION, "#f0e442", GREY)
"""For the homologs that offspring inherit, in the order of the phase table."""
