"""The bootstrap: how much of a map comes back when its individuals are resampled."""
