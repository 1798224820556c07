"""SNIM's directions on cause-effect pairs, simulated and real."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from measure import installed, report
from problems import PAIR_KINDS, untidy_pair
from sklearn.ensemble import RandomForestRegressor
from sklearn.preprocessing import scale
from sources import find

from skcausal import SNIM

Method = Callable[[np.ndarray], float]  # how sure it is that the first column causes the second
SURE, N_SEEDS = 0.99, 20


def snim(X: np.ndarray, temperature: float | str = "auto") -> float:
    edges = SNIM(temperature=temperature, random_state=0).fit(X).edge_probabilities_
    return 0.5 + (edges[1, 0] - edges[0, 1]) / 2


def peers() -> dict[str, Method]:
    if not installed("lingam"):
        return {}
    import lingam

    def by_order(model: Any) -> Method:
        return lambda X: float(model.fit(scale(X)).causal_order_[0] == 0)

    def camuv(X: np.ndarray) -> float:
        model = lingam.CAMUV()
        model.fit(scale(X))
        edges = np.nan_to_num(model.adjacency_matrix_) != 0
        return 0.5 + (int(edges[1, 0]) - int(edges[0, 1])) / 2

    forest = RandomForestRegressor(50, max_depth=4, random_state=0)
    orders = {"DirectLiNGAM": lingam.DirectLiNGAM(), "RESIT": lingam.RESIT(forest)}
    return {name: by_order(model) for name, model in orders.items()} | {"CAM-UV": camuv}


def beliefs(method: Method, pairs: list[np.ndarray]) -> np.ndarray:
    """In the true direction. Every other pair is given with its effect first."""
    return np.array([1 - method(X[:, ::-1]) if i % 2 else method(X) for i, X in enumerate(pairs)])


def compare(label: str, pairs: list[np.ndarray], methods: dict[str, Method]) -> None:
    for name, method in methods.items():
        start, found = time.process_time(), beliefs(method, pairs)
        figures = {"right": (found > 0.5).sum(), "wrong": (found < 0.5).sum()}
        if name.startswith("SNIM"):
            figures |= {"sure_right": (found > SURE).sum(), "sure_wrong": (found < 1 - SURE).sum()}
        report(f"{len(pairs)} {label}, {name}", **figures, seconds=time.process_time() - start)


def main() -> None:
    methods = {"SNIM": snim, "SNIM at temperature 1": partial(snim, temperature=1), **peers()}
    pairs = [untidy_pair(kind, 1000 + seed) for kind in PAIR_KINDS for seed in range(N_SEEDS)]
    compare("simulated pairs", pairs, methods)
    if path := find("cause_effect_pairs.csv"):
        groups = pd.read_csv(path).groupby("pair")
        compare("real pairs", [own[["cause", "effect"]].to_numpy() for _, own in groups], methods)
