"""Learning from experiments: beside GIES, with many conditions, and on held-out cells."""

import time
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from measure import cpu_seconds, installed, peak_megabytes, report
from sklearn.model_selection import train_test_split
from sklearn.utils import Bunch

from skcausal import SLIM, HighDimLiNGAM, StableGraphical
from skcausal.datasets import load_sachs, make_experiments
from skcausal.metrics import edge_f1

LEARNERS = HighDimLiNGAM, SLIM, StableGraphical
TARGETS = "known", "learned"
N_SEEDS = 5


def learner(kind: Callable[..., Any], study: Bunch, targets: str, **options: Any) -> Any:
    given = study.targets if targets == "known" else "auto"
    return kind(
        condition="condition", targets=given, control=study.control, random_state=0, **options
    )


def target_f1(true: dict[str, list[str]], found: dict[str, list[str]]) -> float:
    first, second = ({(k, name) for k in own for name in own[k]} for own in (true, found))
    return 2 * len(first & second) / (len(first) + len(second))


def run_gies(study: Bunch) -> tuple[float, float]:
    """Its F1, in which an undirected edge is right half the time, and its seconds."""
    import gies

    rows = study.data.set_index("condition")
    labels = [*study.control, *study.targets]
    targets = [[rows.columns.get_loc(name) for name in study.targets.get(k, [])] for k in labels]
    start = time.process_time()
    marks = gies.fit_bic([rows.loc[label].to_numpy() for label in labels], targets)[0].T != 0
    elapsed = time.process_time() - start
    found, true = marks / (1 + marks.T), study.adjacency_matrix != 0
    return 2 * found[true].sum() / (found.sum() + true.sum()), elapsed


def beside_gies() -> None:
    studies = [make_experiments(10, 20, noise="gaussian", random_state=s) for s in range(N_SEEDS)]
    for kind, targets in product(LEARNERS, TARGETS):
        results = []
        for study in studies:
            model = learner(kind, study, targets)
            elapsed = cpu_seconds(model.fit, study.data)
            hits = target_f1(study.targets, model.targets_)
            results.append((edge_f1(study.edges, model), hits, elapsed))
        f1, hits, elapsed = np.mean(results, axis=0)
        report(f"{kind.__name__}, {targets} targets", F1=f1, F1_of_targets=hits, seconds=elapsed)
    if installed("gies"):
        f1, elapsed = np.mean([run_gies(study) for study in studies], axis=0)
        report("GIES, known targets", F1=f1, seconds=elapsed)


def many_conditions() -> None:
    for kind, n_conditions in product(LEARNERS, (50, 200, 800)):
        study = make_experiments(n_conditions, n_rows=5, n_control_rows=5, random_state=0)
        model = learner(kind, study, "learned")
        report(
            f"{kind.__name__}, {n_conditions} conditions of 5 rows",
            seconds=cpu_seconds(model.fit, study.data),
            peak_MB=peak_megabytes(model.fit, study.data),
            F1=edge_f1(study.edges, model),
        )


def screen() -> None:
    """One row for each experiment."""
    options: dict[str, Any] = {"n_rows": 1, "n_control_rows": 10, "shift": 5}
    studies = [make_experiments(30, 30, **options, random_state=s) for s in range(N_SEEDS)]
    for kind, targets in product(LEARNERS, TARGETS):
        fits = [(own, learner(kind, own, targets).fit(own.data)) for own in studies]
        report(
            f"Screen, {kind.__name__}, {targets} targets",
            F1=np.mean([edge_f1(own.edges, fit) for own, fit in fits]),
            F1_of_targets=np.mean([target_f1(own.targets, fit.targets_) for own, fit in fits]),
        )


def sachs_variants() -> None:
    """Short chains on half of each condition's cells, scored on the other half."""
    sachs = load_sachs(all_conditions=True)
    labels = sachs.data["condition"]
    train, test = train_test_split(sachs.data, test_size=0.5, stratify=labels, random_state=0)
    for warp, targets in product((None, "log", "auto"), TARGETS):
        model = learner(SLIM, sachs, targets, warp=warp, n_draws=200, n_chains=2).fit(train)
        report(f"Sachs, warp={warp}, {targets} targets: held out {model.score(test):.2f}")


def main() -> None:
    beside_gies()
    many_conditions()
    screen()
    sachs_variants()
