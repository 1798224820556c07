"""Small simulated problems for each estimator. With `broken`, one assumption fails."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d
from sklearn.utils import Bunch

import skcausal
from skcausal.datasets import make_lingam, make_modular

SHORT = {"n_chains": 2, "n_draws": 150, "n_warmup": 100}
LOADINGS = np.array([[1, 0.8, -0.9, 0.7, 0.6, 0, 0, 0], [0, 0, 0, 0.6, -0.7, 1, 0.8, 0.9]])


class Case(NamedTuple):
    estimator: Any
    X: pd.DataFrame
    y: Any = None


Simulator = Callable[[np.random.Generator, bool], Case]


def _table(*columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(dict(zip("abcdefgh", columns, strict=False)))


def _smooth(rng: np.random.Generator, n_rows: int, length: float) -> np.ndarray:
    """A Gaussian process of variance 1."""
    white = rng.normal(size=n_rows + 400)
    return gaussian_filter1d(white, length / 2)[200:-200] * (np.pi * length**2) ** 0.25


def linear(estimator: Any, rng: np.random.Generator, broken: bool) -> Case:
    """Broken: a hidden cause of two columns."""
    X = make_lingam(500, 5, random_state=rng).data
    X.iloc[:, :2] += broken * rng.exponential(size=(500, 1)) * X.iloc[:, :2].std().to_numpy()
    return Case(estimator, X)


def curves(rng: np.random.Generator, broken: bool) -> Case:
    """Broken: two causes interact."""
    a, b, c = rng.normal(size=(3, 300))
    b = np.tanh(2 * a) + 0.5 * b
    return Case(skcausal.SNIM(**SHORT), _table(a, b, np.sin(b) + 0.3 * c + broken * a * b))


def series(rng: np.random.Generator, broken: bool) -> Case:
    """Broken: a curved effect."""
    a, b, c = (_smooth(rng, 400, length) + rng.normal(0, 0.3, 400) for length in (3, 8, 15))
    b += 0.8 * a + broken * a**2
    return Case(skcausal.CSLIM(structure="dag", **SHORT), _table(a, b, c - 0.5 * b))


def smooth_factors(rng: np.random.Generator, broken: bool) -> Case:
    """Broken: one factor too few."""
    sources = np.transpose([_smooth(rng, 300, length) for length in (3, 10)])
    X = sources @ LOADINGS + rng.normal(0, 0.5, (300, 8))
    return Case(skcausal.CSLIM(2 - broken, **SHORT), _table(*X.T))


def factors(rng: np.random.Generator, broken: bool) -> Case:
    """Broken: one factor too few."""
    X = rng.laplace(size=(300, 2)) @ LOADINGS + rng.normal(0, 0.5, (300, 8))
    return Case(skcausal.SLIM("factor", n_components=2 - broken, **SHORT), _table(*X.T))


def path(discrete: bool, rng: np.random.Generator, broken: bool) -> Case:
    """Broken: the errors of the first and the last column correlate."""
    a, b, c = rng.normal(size=(3, 1000))
    c = 0.8 * c + 0.6 * a if broken else c
    b = 0.8 * a + b > 0.3 if discrete else 0.8 * a + b
    c = b + c > 0.5 if discrete else b + c
    model = skcausal.ProbitDMG if discrete else skcausal.GaussianDMG
    return Case(model("b ~ a; c ~ b", **SHORT), _table(a, b, c))


def questionnaire(discrete: bool, rng: np.random.Generator, broken: bool) -> Case:
    """Broken: the errors of two of the six items correlate."""
    errors = rng.normal(size=(6, 1000))
    errors[1] = 0.8 * errors[1] + 0.6 * errors[2] if broken else errors[1]
    items = errors + rng.normal(size=1000)
    model = skcausal.ProbitDMG if discrete else skcausal.GaussianDMG
    X = _table(*(np.digitize(items, [-1, 0, 1.5]) if discrete else items))
    return Case(model("trait =~ a + b + c + d + e + f", **SHORT), X)


def modular_truth(directed: bool, rng: np.random.Generator) -> Bunch:
    return make_modular(300, 30, n_components=3, n_classes=3, directed=directed, random_state=rng)


def modules(directed: bool, rng: np.random.Generator, broken: bool) -> Case:
    """Broken: one module too few."""
    truth = modular_truth(directed, rng)
    model = skcausal.LatentConnectivity(3 - broken, directed=directed)
    return Case(model, truth.data, truth.target)
