"""SLIM beside the bootstraps that also put a probability on an edge. In CPU time."""

import numpy as np
from measure import SEEDS, installed, report_means
from peers import Learner, edges_of, flop, judge, standard

from skcausal import SLIM
from skcausal.datasets import make_lingam

LARGE = (1000, 100), (1000, 300), (100_000, 20)


def race(label: str, learn: Learner, n_rows: int, n_columns: int, degree: float) -> None:
    tables = (make_lingam(n_rows, n_columns, mean_degree=degree, random_state=s) for s in SEEDS)
    runs = (judge(learn, standard(own.data), own.adjacency_matrix) for own in tables)
    report_means(f"{n_columns} x {n_rows}, {label}", runs)


def bootstrapped(X: np.ndarray) -> np.ndarray:
    import lingam

    return lingam.DirectLiNGAM().bootstrap(X, 100).get_probabilities() > 0.5


def main() -> None:
    for search in "likelihood", "factor":
        race(
            f"order_search={search!r}",
            edges_of(SLIM(order_search=search, random_state=0)),
            500,
            10,
            4,
        )
    if installed("lingam"):
        race("100 DirectLiNGAM bootstraps", bootstrapped, 500, 10, 4)
    for shape in LARGE:
        race("SLIM", edges_of(SLIM(random_state=0)), *shape, 2)
        if installed("flopsearch"):
            race("one fit of FLOP without restarts", flop(0), *shape, 2)
