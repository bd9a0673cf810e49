"""Fit the model: find the groups, and the order, phase and distances of each."""
