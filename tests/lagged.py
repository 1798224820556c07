"""A structural autoregression whose truth is known, for the tests of lags."""

import numpy as np
import pandas as pd

NAMES = ["gdp", "oil", "cpi"]  # not in causal order
WEIGHTS = {
    ("oil", "cpi", 0): 0.7,
    ("oil", "oil", 1): 0.6,
    ("cpi", "cpi", 1): 0.4,
    ("gdp", "gdp", 1): 0.3,
    ("cpi", "gdp", 2): -0.5,
}


def economy(n_steps=400, n_series=1, levels=0.0, seed=0):
    """Several series come with the columns `land` and `year`."""
    rng = np.random.default_rng(seed)
    gdp, oil, cpi = rows = rng.laplace(size=(3, n_steps + 50, n_series))
    for t in range(2, n_steps + 50):
        oil[t] += 0.6 * oil[t - 1]
        cpi[t] += 0.4 * cpi[t - 1] + 0.7 * oil[t]
        gdp[t] += 0.3 * gdp[t - 1] - 0.5 * cpi[t - 2]
    rows = rows[:, 50:] + levels * rng.normal(size=(3, 1, n_series))
    X = pd.DataFrame(rows.T.reshape(-1, 3), columns=NAMES)
    land, year = np.divmod(np.arange(len(X)), n_steps)
    return X if n_series == 1 else X.assign(land=[f"land {k}" for k in land], year=year)


def weights_of(model):
    return model.edges().set_index(["cause", "effect", "lag"])["weight"].to_dict()


def least_squares(X, past=None):
    """The true graph's weights. `past(k)` is X as it was k steps before, and NaN where unknown."""
    steps = [X, *((past or X.shift)(lag) for lag in (1, 2))]
    known, found = pd.concat(steps, axis=1).notna().all(axis=1), {}
    for effect in NAMES:
        edges = [edge for edge in WEIGHTS if edge[1] == effect]
        design = np.transpose([*(steps[lag][cause] for cause, _, lag in edges), np.ones(len(X))])
        fit = np.linalg.lstsq(design[known], X[effect][known])[0]
        found |= dict(zip(edges, fit[:-1], strict=True))
    return found
