"""P(data | genotype class) for each locus and sample, from calls, likelihoods or reads."""
