"""Fit one linkage group."""
