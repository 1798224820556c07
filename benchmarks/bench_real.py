"""The graph learners beside their peers, on real tables with a reference. In CPU time."""

import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from measure import installed, report
from peers import Learner, edges_of, flop, judge, standard
from sources import find

from skcausal import SLIM, HighDimLiNGAM, StableGraphical
from skcausal.datasets import load_light_tunnel, load_sachs

MOST_ROWS = 1000  # of a table with tiers, whose columns are shuffled too


def reference(edges: pd.DataFrame, names: pd.Index) -> np.ndarray:
    matrix = np.zeros((len(names), len(names)), dtype=bool)
    matrix[names.get_indexer(edges["effect"]), names.get_indexer(edges["cause"])] = True
    return matrix


def ours(**options: Any) -> Iterator[tuple[str, Learner]]:
    for kind in HighDimLiNGAM, SLIM, StableGraphical:
        yield kind.__name__, edges_of(kind(random_state=0, **options))


def peers() -> Iterator[tuple[str, Learner]]:
    if installed("flopsearch"):
        yield "FLOP", flop(20)
    if installed("lingam"):
        import lingam

        yield "DirectLiNGAM", lambda X: edges_of(lingam.DirectLiNGAM())(standard(X))


def with_gies(labels: pd.Series, targets: dict[str, list[str]]) -> Learner:
    import gies

    def learn(X: pd.DataFrame) -> np.ndarray:
        rows, names = standard(X), labels.unique()
        hit = [X.columns.get_indexer(targets.get(name, [])).tolist() for name in names]
        marks = gies.fit_bic([rows[labels == name] for name in names], hit)[0].T != 0
        return marks / (1 + marks.T)

    return learn


def experiments(label: str, study: Any, warp: str | None) -> None:
    rows = study.data.drop(columns="condition")
    truth, options = reference(study.edges, rows.columns), {"condition": "condition", "warp": warp}
    for kind, targets in ("known", study.targets), ("learned", "auto"):
        for name, learn in ours(targets=targets, control=study.control, **options):
            report(f"{label}, {name}, {kind} targets", **judge(learn, study.data, truth))
    rows, others = np.log(rows) if warp else rows, list(peers())
    if installed("gies"):
        others.append(("GIES, known targets", with_gies(study.data["condition"], study.targets)))
    for name, learn in others:
        report(f"{label}, {name}", **judge(learn, rows, truth))


def danube(folder: Path) -> None:
    rows = pd.read_csv(folder / "data.csv").drop(columns="year")
    truth = reference(pd.read_csv(folder / "edges.csv"), rows.columns)
    for name, learn in *ours(), *peers():
        report(f"Danube, {name}", **judge(learn, rows, truth))


def tiers(folder: Path) -> None:
    """Of the edges between experts' tiers, the share that point their way. Numeric columns only."""
    for name, learn in *ours(), *peers():
        right, total, start = 0.0, 0.0, time.process_time()
        for path in sorted(folder.glob("*/data.csv")):
            rows = pd.read_csv(path).select_dtypes("number").dropna()
            rows = rows.sample(min(len(rows), MOST_ROWS), random_state=0)
            rows = rows.sample(frac=1, axis=1, random_state=0)
            tier = pd.read_csv(path.with_name("tiers.csv"), index_col="variable")["tier"]
            rank, found = tier.reindex(rows.columns).to_numpy(float), learn(rows)
            steps = np.subtract.outer(rank, rank)
            right, total = right + found[steps > 0].sum(), total + found[abs(steps) > 0].sum()
        elapsed = time.process_time() - start
        report(f"Tiers, {name}", agreement=right / total, edges=total, seconds=elapsed)


def pcmci(X: pd.DataFrame) -> np.ndarray:
    from tigramite import data_processing, pcmci
    from tigramite.independence_tests.parcorr import ParCorr

    search = pcmci.PCMCI(data_processing.DataFrame(standard(X)), ParCorr(), verbosity=0)
    marks = search.run_pcmciplus(tau_max=3, pc_alpha=0.01)["graph"]
    found = ((marks == "-->") + 0.5 * np.isin(marks, ["o-o", "x-x"])).max(axis=2)
    return found.T * (1 - np.eye(len(found)))


def monitoring(folder: Path) -> None:
    """An edge at any of three lags, or within a step, is an edge of the experts' summary graph."""
    learners = [*ours(lags=3), *([("PCMCI+", pcmci)] if installed("tigramite") else [])]
    if installed("lingam"):
        import lingam

        fresh = partial(lingam.VARLiNGAM, lags=3, criterion=None)  # it keeps its first coefficients
        learners.append(("VARLiNGAM", lambda X: edges_of(fresh())(standard(X))))
    for name, learn in learners:
        runs = []
        for path in sorted(folder.glob("*/data.csv")):
            rows = pd.read_csv(path).drop(columns="time")
            truth = reference(pd.read_csv(path.with_name("edges.csv")), rows.columns)
            runs.append(judge(learn, rows, truth))
        report(f"Monitoring, {name}", **pd.DataFrame(runs).mean())


def main() -> None:
    experiments("Sachs", load_sachs(all_conditions=True), "log")
    experiments("Light tunnel", load_light_tunnel(), None)
    for name, run in (
        ("rivers/danube_events", danube),
        ("tiers", tiers),
        ("it_monitoring", monitoring),
    ):
        if folder := find(name):
            run(folder)
