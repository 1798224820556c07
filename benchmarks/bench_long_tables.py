"""SLIM and SNIM on studies one row short of their summaries, on them, and ten times as long."""

from typing import Any

import numpy as np
import pandas as pd
from measure import cpu_seconds, report

from skcausal import SLIM, SNIM

SIZE, N_ROWS = 10, (9_999, 10_000, 100_000)
STUDIES: dict[str, dict[str, Any]] = {
    "complete": {},
    "3% gaps": {},
    "3 discrete columns": {},
    "4 conditions, learned targets": {"condition": "site", "targets": "auto", "control": 0},
    "2 covariates": {"covariates": ["age", "sex"]},
    "1 lag": {"lags": 1},
}
CUTS = {2: [0.5], 5: [-1, 0, 1], 7: [-1.5, -0.5, 0.5, 1.5]}


def simulate(study: str, n_rows: int, is_curved: bool) -> pd.DataFrame:
    """About one edge a column, and the same graph at every length."""
    rng = np.random.default_rng(0)
    weights = np.tril(rng.random((SIZE, SIZE)) < 2 / SIZE, -1) * rng.uniform(0.5, 1, (SIZE, SIZE))
    site, sex, age = rng.integers(4, size=n_rows), rng.random(n_rows) < 0.5, rng.normal(size=n_rows)
    X = np.zeros((n_rows, SIZE))
    for column, own in enumerate(weights):
        mean = (np.tanh(2 * X) + X / 3 if is_curved else X) @ own
        if study == "4 conditions, learned targets":
            mean += (site > 0) & (column == 3 * site)
        if study == "2 covariates":
            mean += 0.3 * age + 0.5 * sex
        if study == "1 lag" and column:
            mean += 0.4 * np.roll(X[:, column - 1], 1)
        X[:, column] = mean + 0.7 * rng.laplace(size=n_rows)
        if study == "3 discrete columns" and column in CUTS:
            X[:, column] = np.digitize(mean - mean.mean() + rng.normal(size=n_rows), CUTS[column])
    if study == "3% gaps":
        X[rng.random(X.shape) < 0.03] = np.nan
    options, given = STUDIES[study], pd.DataFrame({"site": site, "age": age, "sex": sex})
    names = options.get("covariates", ["site"] * ("condition" in options))
    return pd.DataFrame(X).add_prefix("x").join(given[names])


def main() -> None:
    for estimator in SLIM, SNIM:
        for study, options in STUDIES.items():
            model, n_first = estimator(random_state=0, **options), options.get("lags", 0)
            tables = {n: simulate(study, n + n_first, estimator is SNIM) for n in N_ROWS}
            times = {f"seconds_at_{n}": cpu_seconds(model.fit, X) for n, X in tables.items()}
            report(f"{estimator.__name__}, {study}", **times)
