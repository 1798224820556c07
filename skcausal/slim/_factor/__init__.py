"""The sparse factor model: its chains, starts and predictive density."""
