"""Models of smooth signals (CSLIM): their chains, bases and predictive density."""
