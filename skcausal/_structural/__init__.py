"""Causal graphs on tables that have discrete, censored, warped or wild columns."""
