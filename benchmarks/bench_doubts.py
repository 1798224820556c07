"""What each flaw does to a graph, whether the fit says so, and whether its advice mends it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from measure import cpu_seconds, report
from scipy import signal

from skcausal import SLIM, SNIM, HighDimLiNGAM
from skcausal.exceptions import AssumptionWarning

N_SOUND, N_FLAWED, N_SLOW = 200, 20, 5
# The word that the warning should hold, and the estimator that follows it.
CURES: dict[str, tuple[str, Any]] = {
    "batches": ("condition", HighDimLiNGAM(condition="batch")),
    "shuffled batches": ("condition", HighDimLiNGAM(condition="batch")),
    "serial rows": ("lags", HighDimLiNGAM(lags="auto")),
    "log-normal": ("warp", HighDimLiNGAM(warp="auto")),
    "wild cells": ("outliers", HighDimLiNGAM(outliers="ignore")),
    "curves": ("SNIM", SNIM()),
    "hidden cause": ("n_latents", SLIM(n_latents="auto")),
    "measurement error": ("measurement", None),
    "Gaussian noise": ("prior_knowledge", None),
}


def simulate(flaw: str, seed: int, n_rows: int = 1000, size: int = 8) -> tuple[pd.DataFrame, set]:
    """A table with a column "batch", and its edges. Each column has up to two parents."""
    rng = np.random.default_rng([seed, 7])
    shape, edges = (n_rows, size), set()
    laws = [rng.laplace(size=shape), rng.gamma(2, size=shape), rng.uniform(size=shape)]
    X = np.choose(rng.integers(3, size=size), laws)
    X = rng.normal(size=shape) if flaw == "Gaussian noise" else X
    if flaw == "serial rows":
        X = signal.lfilter([1], [1, -0.9], X - X.mean(axis=0), axis=0)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    if flaw == "hidden cause":
        X[:, rng.choice(size, 3, replace=False)] += 0.7 * rng.standard_t(3, (n_rows, 1))
    for effect in range(1, size):
        for cause in rng.choice(effect, min(effect, rng.integers(1, 3)), replace=False):
            push = X[:, cause] / X[:, cause].std()
            push = 1.5 * np.tanh(2 * push) if flaw == "curves" and rng.random() < 0.5 else push
            X[:, effect] += rng.choice([-1, 1]) * rng.uniform(0.5, 0.9) * push
            edges.add((f"x{cause}", f"x{effect}"))
    X, batch = X / X.std(axis=0), np.sort(rng.integers(4, size=n_rows))
    if flaw.endswith("batches"):
        X += rng.normal(0, 1.5, (4, size))[batch]
    elif flaw == "log-normal":
        X = np.exp(0.8 * X)
    elif flaw == "wild cells":
        X = np.where(rng.random(shape) < 0.01, rng.normal(0, 12, shape), X)
    elif flaw == "measurement error":
        X += 0.5 * rng.normal(size=shape)
    frame = (
        pd.DataFrame(X)
        .add_prefix("x")
        .assign(batch=batch)
        .sample(frac=1, axis=1, random_state=seed)
    )
    return frame.sample(frac=1, random_state=seed) if flaw == "shuffled batches" else frame, edges


def fit(model: Any, frame: pd.DataFrame) -> tuple[set, set, str]:
    """The edges within a step, those without a doubt, and the text of the warning."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.set_params(random_state=0).fit(
            frame if model.condition else frame.drop(columns="batch")
        )
    edges = model.edges()
    edges = edges[edges.cause.isin(frame.columns) & (edges.get("lag", 0) == 0)]
    found, trusted = (
        set(zip(own.cause, own.effect, strict=True)) for own in (edges, edges[edges.doubt == ""])
    )
    return (
        found,
        trusted,
        " ".join(str(w.message) for w in caught if w.category is AssumptionWarning),
    )


def f1(found: set, true: set) -> float:
    return 2 * len(found & true) / (len(found) + len(true))


def measure_flaw(flaw: str) -> None:
    (word, cured), rows, mended = CURES.get(flaw, (".", None)), [], []
    for seed in range(N_SOUND if flaw == "none" else N_FLAWED):
        frame, true = simulate(flaw, seed)
        found, trusted, text = fit(HighDimLiNGAM(), frame)
        counts = len(found - true), len(trusted - true), len(trusted & true)
        rows.append([f1(found, true), bool(text), word in text, *np.divide(counts, len(true))])
        if cured is not None and (isinstance(cured, HighDimLiNGAM) or seed < N_SLOW):
            mended.append(f1(fit(cured, frame)[0], true))
    names = "F1", "warns", "names_the_cure", "false", "false_trusted", "true_trusted"
    figures = dict(zip(names, np.mean(rows, axis=0), strict=True))
    report(flaw, **figures, **({"F1_cured": np.mean(mended)} if mended else {}))


def measure_time(n_rows: int, size: int, flaw: str) -> None:
    X = simulate(flaw, 0, n_rows, size)[0].drop(columns="batch")
    without, checked = (
        min(cpu_seconds(HighDimLiNGAM(checks=checks, random_state=0).fit, X) for _ in range(5))
        for checks in (False, True)
    )
    report(f"{n_rows} x {size}, {flaw}", fit_ms=1e3 * without, checks_ms=1e3 * (checked - without))


def main() -> None:
    for flaw in "none", *CURES:
        measure_flaw(flaw)
    for shape in (1000, 8), (100_000, 8), (1000, 20), (1000, 100):
        for flaw in "none", "curves":
            measure_time(*shape, flaw)
