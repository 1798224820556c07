"""A mixed graph as arrays: its layout, priors, identification and reported scales."""
