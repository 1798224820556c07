"""Causal and latent structure in tables of data, as scikit-learn estimators."""
