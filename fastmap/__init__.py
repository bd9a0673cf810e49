"""Genetic linkage maps from biparental crosses of any ploidy."""
