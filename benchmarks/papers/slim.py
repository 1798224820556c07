"""Henao and Winther (2011), Sections 6.2, 6.3, 6.5 and 6.7."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from measure import SEEDS, installed, report, report_means
from scipy import stats
from sklearn.base import clone
from sources import find

from skcausal import CSLIM, SLIM, SNIM
from skcausal.datasets import make_stable_network

NETWORKS = "alarm", "barley", "hailfinder", "insurance", "mildew", "water"
N_MODELS, N_SUBSETS = 25, 10


def heavy_tailed(n_rows: int, n_signals: int, rng: np.random.Generator) -> np.ndarray:
    """Generalised Gaussians of variance 1. The paper gives no range for their shapes."""
    law = stats.gennorm(rng.uniform(0.5, 1.5, n_signals))
    return law.rvs((n_rows, n_signals), random_state=rng) / law.std()


def weights_on(mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return mask * rng.normal(rng.choice([-1, 1], mask.shape), 0.2**0.5)


def simulate_network(network: str, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(seed)
    mask = make_stable_network(network, 1, random_state=rng).adjacency_matrix != 0
    mixing = np.linalg.inv(np.eye(len(mask)) - weights_on(mask, rng))
    return heavy_tailed(500, len(mask), rng) @ mixing.T, mask


def edge_rates(model: object, X: np.ndarray, truth: np.ndarray) -> dict[str, float]:
    found = model.fit(X).adjacency_matrix_ != 0
    return {
        "true_positive_rate": found[truth].mean(),
        "false_positive_rate": found[~truth & ~np.eye(len(truth), dtype=bool)].mean(),
        "reversed": found.T[truth].mean(),
    }


def networks() -> None:
    models = {"SLIM": SLIM(checks=False, random_state=0)}
    if installed("lingam"):
        import lingam

        models["ICA-LiNGAM"] = lingam.ICALiNGAM(random_state=0)
    for network in NETWORKS:
        for name, model in models.items():
            runs = (edge_rates(model, *simulate_network(network, seed)) for seed in SEEDS)
            report_means(f"{network}, {name}", runs)


def is_triangular(mask: np.ndarray) -> bool:
    """Whether some order of the rows, and another of the columns, make it so."""
    while mask.size and (counts := mask.sum(axis=1)).min() <= 1:
        row = counts.argmin()
        mask = np.delete(np.delete(mask, row, axis=0), mask[row].argmax(), axis=1)
    return not mask.size


def draw_mixing(structure: str, rng: np.random.Generator) -> np.ndarray:
    """Half of the models are dense. The others lack from 10% to 80% of their weights."""
    identity, sparsity = np.eye(5, dtype=bool), rng.integers(2) * rng.uniform(0.1, 0.8)
    while True:
        mask = rng.random((5, 5)) >= sparsity
        if structure == "dag":
            return np.linalg.inv(identity - weights_on(np.tril(mask, -1), rng))
        if not is_triangular(mask | identity):
            return weights_on(mask | identity, rng)


def compare(structure: str, n_rows: int, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    X = rng.permutation(draw_mixing(structure, rng)) @ heavy_tailed(n_rows, 5, rng).T
    model = SLIM("auto", checks=False, random_state=0).fit(X.T)
    best = model.comparison_.set_index("structure").score.idxmax()  # the paper's rule
    return {"chosen": model.structure_ == structure, "scores_best": best == structure}


def comparison() -> None:
    for n_rows in 500, 1000:
        for structure in "dag", "factor":
            runs = pd.DataFrame(compare(structure, n_rows, seed) for seed in range(N_MODELS))
            report(f"{n_rows} rows, of {N_MODELS} true {structure} models", **runs.sum())


def orient(rows: pd.DataFrame) -> dict[str, float]:
    """The columns come causes first. They are reversed, so that a tie counts against us."""
    model = SNIM(checks=False, random_state=0).fit(rows.iloc[:, ::-1])
    order = [model.variable_names_[column] for column in model.causal_order_]
    forward, backward = model.edge_probabilities_[-2, -1], model.edge_probabilities_[-1, -2]
    return {
        "in_order": order == list(rows),
        "sure_and_right": forward > 0.95,
        "sure_and_wrong": backward > 0.95,
    }


def abalone() -> None:
    if not (folder := find("tiers")):
        return
    table = pd.read_csv(folder / "abalone" / "data.csv")
    for n_rows, *columns in (
        (200, "Length"),
        (1000, "Length"),
        (200, "Diam"),
        (200, "Whole"),
        (200, "Length", "Whole"),
        (400, "Length", "Whole"),
    ):
        subsets = (table.sample(n_rows, random_state=seed) for seed in range(N_SUBSETS))
        runs = pd.DataFrame(orient(rows[["Rings", *columns]]) for rows in subsets)
        report(f"Rings, {', '.join(columns)}; of {N_SUBSETS} x {n_rows} rows", **runs.sum())


def masked_errors(model: CSLIM, table: pd.DataFrame) -> Iterator[dict[str, float]]:
    genes = table.drop(columns="time_min", errors="ignore")
    times = table.get("time_min", np.arange(len(table)))
    for seed in SEEDS:
        result = clone(model).score_masked(table, random_state=seed)
        expected = result.estimator.forecast(times)["mean"][genes.columns]
        yield {
            "MSE_masked": result.mean_squared_error,
            "MSE_all": np.mean((genes.to_numpy() - expected.to_numpy()) ** 2),
        }


def ecoli() -> None:
    if not (folder := find("ecoli_kao2004")):
        return
    genes = pd.read_csv(folder / "expression.csv")
    times = pd.read_csv(folder / "timepoints.csv").time_min
    pattern = pd.read_csv(folder / "connectivity.csv", index_col=0).T
    scatter = np.square(genes - genes.groupby(times).transform("mean")).sum().mean()
    report("between replicates", variance=scatter / (len(times) - times.nunique()))
    for label, table, time in (
        ("23 arrays at 9 times", pd.concat([genes, times], axis=1), "time_min"),
        ("23 arrays as steps", genes, None),
        ("9 means of replicates", genes.groupby(times).mean().reset_index(), "time_min"),
    ):
        for name, known in ("free", None), ("RegulonDB", pattern):
            model = CSLIM(16, time=time, loading_pattern=known, n_chains=2, random_state=0)
            report_means(f"{label}, {name}", masked_errors(model, table))


EXPERIMENTS = networks, comparison, abalone, ecoli
