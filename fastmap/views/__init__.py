"""Turn what the stages found, by locus, into the tables of a `LinkageMap`, by marker."""
