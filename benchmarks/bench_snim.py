"""SNIM against RESIT and CAM-UV, and its growth with the rows and the columns."""

import warnings
from typing import Any

import numpy as np
from measure import cpu_seconds, installed, peak_megabytes, report
from problems import additive_graph, confounded_curves
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import f1_score

from skcausal import SNIM

N_SEEDS = 5


def time_and_f1(model: Any, X: np.ndarray, mask: np.ndarray) -> tuple[float, float]:
    """CAM-UV marks with NaN the pairs that it leaves open."""
    spent = cpu_seconds(model.fit, X)
    return spent, f1_score(mask.ravel(), np.nan_to_num(model.adjacency_matrix_).ravel() != 0)


def measure(name: str, model: Any, n_rows: int, n_columns: int) -> None:
    problems = (additive_graph(n_rows, n_columns, seed) for seed in range(N_SEEDS))
    times, f1 = np.transpose([time_and_f1(model, *problem) for problem in problems])
    label = f"{n_columns} x {n_rows}, {name}"
    report(label, F1=f1.mean(), sd=f1.std(ddof=1), seconds=times.mean())


def hidden_causes(n_columns: int, n_hidden: int, **options: Any) -> None:
    model, counts = SNIM(n_latents=n_hidden, checks=False, random_state=0), []
    for seed in range(200, 200 + 2 * N_SEEDS):
        X, mask = confounded_curves(n_columns, n_hidden, seed, **options)
        with warnings.catch_warnings(record=True, action="always") as caught:
            spent, found = cpu_seconds(model.fit, X), model.adjacency_matrix_ != 0
        errors = found & ~mask, (model.edge_probabilities_ > 0.95) & ~mask, mask & ~found
        has_warned = any(own.category is ConvergenceWarning for own in caught)
        counts.append([mask.sum(), *map(np.sum, errors), has_warned, spent / (2 * N_SEEDS)])
    names = "edges", "false", "surely_false", "missed", "warned", "seconds"
    label = f"{len(counts)} of {n_columns} columns, {n_hidden} hidden {options or ''}"
    report(label, **dict(zip(names, np.sum(counts, axis=0), strict=True)))


def all_hidden_causes() -> None:
    hidden_causes(8, 1)
    hidden_causes(8, 2)
    for law in "laplace", "normal", "exponential", "uniform", "absent":
        hidden_causes(5, 1, law=law)
    for law in "student_t", "exponential", "uniform":
        hidden_causes(5, 1, law=law, joined=True)


def main() -> None:
    models = {"SNIM": SNIM(random_state=0)}
    if installed("lingam"):
        import lingam

        models["RESIT"] = lingam.RESIT(RandomForestRegressor(50, max_depth=4, random_state=0))
        models["CAM-UV"] = lingam.CAMUV()
    for name, model in models.items():
        measure(name, model, 300, 10)
    for shape in (3000, 10), (20_000, 10), (500, 60):
        measure("SNIM", models["SNIM"], *shape)
    all_hidden_causes()
    report("10 x 300, SNIM", peak_MB=peak_megabytes(models["SNIM"].fit, additive_graph(300, 10)[0]))
