"""The marker network: latent correlations, sparse precision matrices and the choice of penalty."""
