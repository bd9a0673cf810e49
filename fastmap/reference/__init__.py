"""A reference genome, or another map, as a prior of the map."""
