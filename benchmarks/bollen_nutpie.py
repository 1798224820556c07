"""Bollen's model for nutpie, in the form that suits NUTS best: on the covariance alone."""

import time
from typing import Any

import numpy as np
import pandas as pd

INDICATORS = {0: ["x1", "x2", "x3"], 1: ["y1", "y2", "y3", "y4"], 2: ["y5", "y6", "y7", "y8"]}
SPOUSES = [("y1", "y5"), ("y2", "y4"), ("y2", "y6"), ("y3", "y7"), ("y4", "y8"), ("y6", "y8")]


def build(table: pd.DataFrame) -> Any:
    import pymc as pm
    import pytensor.tensor as pt

    place, size = table.columns.get_indexer, table.shape[1]
    with pm.Model() as model:
        loadings = pt.zeros((size, 3))
        for factor, names in INDICATORS.items():
            free = pm.Normal(f"weight{factor}", 1, 10, shape=len(names) - 1)
            loadings = loadings[place(names), factor].set(pt.concatenate([[1], free]))
        paths = pt.zeros((3, 3))[np.tril_indices(3, -1)].set(pm.Normal("weight", 0, 10, shape=3))
        shocks = loadings @ (np.eye(3) + paths + paths @ paths) * pm.Gamma("shock", 1, 0.5, shape=3)
        cells = tuple(map(place, zip(*SPOUSES, strict=True)))
        half = pt.zeros((size, size))[cells].set(pm.Uniform("tie", -1, 1, shape=len(SPOUSES)))
        spreads = pm.Gamma("spread", 1, 0.5, shape=size)
        errors = (np.eye(size) + half + half.T) * pt.outer(spreads, spreads)
        root = pt.linalg.cholesky(shocks @ shocks.T + errors, on_error="nan")
        sample = np.linalg.cholesky(table.cov().to_numpy())
        white = pt.linalg.solve_triangular(root, sample, lower=True, check_finite=False)
        misfit = pt.log(pt.diag(root)).sum() + (white**2).sum() / 2
        pm.Potential("likelihood", -(len(table) - 1) * misfit)
    return model


def effective_draws_a_second(table: pd.DataFrame, seeds: range) -> list[float]:
    """Of the slowest weight, for each seed. Compiling is not counted."""
    import arviz
    import nutpie

    compiled, rates = nutpie.compile_pymc_model(build(table)), []
    names = ["weight", *(f"weight{factor}" for factor in INDICATORS)]
    for seed in seeds:
        start = time.process_time()
        trace = nutpie.sample(compiled, chains=4, cores=1, seed=seed + 1, progress_bar=False)
        sizes = arviz.ess(trace, var_names=names)
        rates.append(min(float(sizes[own].min()) for own in names) / (time.process_time() - start))
    return rates
