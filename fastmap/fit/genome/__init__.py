"""Decide what is one chromosome."""
