"""SNIM against RESIT, and its growth with the rows."""

import numpy as np
from measure import installed, peak_megabytes, report, seconds
from problems import additive_graph
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import f1_score

from skcausal import SNIM


def main() -> None:
    problems = [additive_graph(300, 10, seed) for seed in range(3)]
    models = {"SNIM": SNIM(random_state=0)}
    if installed("lingam"):
        import lingam

        models["RESIT"] = lingam.RESIT(RandomForestRegressor(50, max_depth=4, random_state=0))
    times = {}
    for name, model in models.items():
        rows = [
            (seconds(model.fit, X), f1_score(mask.ravel(), model.adjacency_matrix_.ravel() != 0))
            for X, mask in problems
        ]
        times[name], f1 = np.mean(rows, axis=0)
        report(
            f"10 x 300, {name}", F1=f1, seconds=times[name], times_SNIM=times[name] / times["SNIM"]
        )
    model, tall = models["SNIM"], additive_graph(3000, 10)[0]
    growth = seconds(model.fit, tall) / seconds(model.fit, problems[0][0])
    report(
        "ten times the rows", time_ratio=growth, peak_MB=peak_megabytes(model.fit, problems[0][0])
    )
