"""The sparse linear DAG: its chains, starts and predictive density."""
