"""Whether SLIM's probabilities can be believed where effects are weak. Redraws the diagram."""

from pathlib import Path

import numpy as np
import pandas as pd
from measure import installed, report
from scipy import stats

from skcausal import SLIM

N_TABLES, N_ROWS, SIZE = 150, 200, 6
DENSITY, WEIGHT_SCALE = 0.4, 0.25
BINS = 0, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1
IMAGE = Path(__file__).parents[1] / "doc" / "images" / "reliability.png"


def simulate(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and the [effect, cause] mask. Weights are normal around 0, so many are faint."""
    rng, shape = np.random.default_rng([seed, 11]), (N_ROWS, SIZE)
    laws = [rng.laplace(size=shape), rng.gamma(3, size=shape), rng.uniform(size=shape)]
    noise = stats.zscore(np.choose(rng.integers(4, size=SIZE), [*laws, rng.normal(size=shape)]))
    mask = np.tril(rng.random((SIZE, SIZE)) < DENSITY, -1)
    X = np.linalg.solve(np.eye(SIZE) - mask * rng.normal(0, WEIGHT_SCALE, mask.shape), noise.T).T
    order = rng.permutation(SIZE)
    return X[:, order], mask[np.ix_(order, order)]


def reliability(probability: np.ndarray, truth: np.ndarray) -> pd.DataFrame:
    """For each bin, the mean probability, the share that is true, and their number."""
    table = pd.DataFrame({"given": probability, "share": truth})
    bins = table.groupby(np.digitize(probability, BINS[1:-1]))
    return bins.mean().assign(n=bins.size())


def draw(curves: dict[str, pd.DataFrame]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.6, 4.4), layout="constrained")
    ax = figure.subplots()
    ax.plot([0, 1], [0, 1], color="0.6", linestyle="--", linewidth=1)
    for (label, curve), marker in zip(curves.items(), "os", strict=True):
        error = 2 * np.sqrt(curve.share * (1 - curve.share) / curve.n)
        ax.errorbar(curve.given, curve.share, error, marker=marker, markersize=4, label=label)
    ax.set(xlabel="Probability that SLIM gave", ylabel="Share that is true, ± 2 standard errors")
    ax.legend(frameon=False, loc="upper left")
    figure.savefig(IMAGE, dpi=100)


def main() -> None:
    tables, masks = zip(*map(simulate, range(N_TABLES)), strict=True)
    given = np.array([SLIM(random_state=0).fit(X).edge_probabilities_ for X in tables])
    true, below, apart = np.array(masks), np.tri(SIZE, k=-1, dtype=bool), ~np.eye(SIZE, dtype=bool)
    events = {
        "The pair is joined": [(own + own.swapaxes(1, 2))[:, below] for own in (given, true)],
        "The edge has this direction": [own[:, apart] for own in (given, true)],
    }
    curves = {label: reliability(*map(np.ravel, own)) for label, own in events.items()}
    for label, curve in curves.items():
        error = np.average(abs(curve.given - curve.share), weights=curve.n)
        report(label, calibration_error=error)
        for row in curve.itertuples():
            report(f"  {row.n} cases", given=row.given, true=row.share)
    if installed("matplotlib"):
        draw(curves)
