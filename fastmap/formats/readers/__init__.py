"""One reader for each layout of genotypes, and the parts that several share."""
