"""The additive non-linear DAG (SNIM): its chains, priors and predictive density."""
