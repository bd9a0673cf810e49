"""The one route from evidence to a `Model`: start, regroup, check, and fit under a constraint."""
