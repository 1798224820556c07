"""What the Gaussian and the probit mixed graph share, each class on top of the one before:
state, rows, tables, fitting."""
