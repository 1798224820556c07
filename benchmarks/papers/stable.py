"""Misra and Kuruoglu, Section 3.1: five networks over the range of alpha."""

import numpy as np
from measure import SEEDS, report_means
from sklearn.base import clone
from sklearn.utils import Bunch

from skcausal import StableGraphical
from skcausal.datasets import make_stable_network
from skcausal.metrics import edge_f1, edge_precision, edge_recall

NETWORKS = "alarm", "barley", "child", "insurance", "mildew"
ALPHAS = 0.8, 1.1, 1.4, 1.7, 2.0
PUBLISHED = StableGraphical(criterion="dispersion", checks=False, random_state=0)
MODELS = {
    "likelihood": StableGraphical(checks=False, random_state=0),
    "dispersion by insertion": clone(PUBLISHED).set_params(order_search="insertion"),
    "least squares": StableGraphical(2, temperature=1, checks=False, random_state=0),
}


def simulate(network: str, alpha: float) -> list[Bunch]:
    return [make_stable_network(network, alpha=alpha, random_state=seed) for seed in SEEDS]


def assess(model: StableGraphical, truth: Bunch) -> dict[str, float]:
    model = clone(model).fit(truth.data)
    is_right = (model.adjacency_matrix_ != 0) & (truth.adjacency_matrix != 0)
    errors = (model.adjacency_matrix_ - truth.adjacency_matrix)[is_right]
    return {
        "F1": edge_f1(truth.edges, model),
        "precision": edge_precision(truth.edges, model),
        "recall": edge_recall(truth.edges, model),
        "weight_RMSE": np.sqrt(np.mean(errors**2)),
        "alpha": model.alpha_,
        "skew": model.skew_.mean(),
        "log_dispersion": np.log(model.dispersion_).mean(),
    }


def assess_all(network: str, alpha: float) -> dict[str, list[dict[str, float]]]:
    truths = simulate(network, alpha)
    runs = {name: [assess(model, truth) for truth in truths] for name, model in MODELS.items()}
    f1 = ({name: own[seed]["F1"] for name, own in runs.items()} for seed in range(len(truths)))
    report_means(f"alpha {alpha}, {network}, F1", f1)
    return runs


def networks() -> None:
    for alpha in ALPHAS:
        results = [assess_all(network, alpha) for network in NETWORKS]
        for name in MODELS:
            pooled = (run for runs in results for run in runs[name])
            report_means(f"alpha {alpha}, all, {name}", pooled)


def swaps() -> None:
    """The paper's own search, which is slow, on its main network."""
    for alpha in ALPHAS:
        runs = (assess(PUBLISHED, truth) for truth in simulate("alarm", alpha))
        report_means(f"alpha {alpha}, alarm, dispersion by swaps", runs)


EXPERIMENTS = networks, swaps
