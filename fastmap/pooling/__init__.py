"""Skims: the reads of neighbouring sites, pooled into markers that can be mapped."""
