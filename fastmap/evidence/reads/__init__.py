"""Read counts, with an allelic bias, error rates and an overdispersion for each marker."""
