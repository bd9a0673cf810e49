"""From calls as they were written to dosages, likelihoods and parents."""
