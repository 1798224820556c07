"""The chains and the predictive density of continuous columns."""
