"""Weigh the directions of a small graph's edges without trusting the model.

A likelihood ratio gives a probability only if one of the two models is right. Otherwise its log is
a sum over the rows, whose sign is as sure as its standard error allows (Vuong, 1989). A graph also
pays for any dependence that it leaves between a cause and the noise of its effect.

The constants were chosen on the simulated pairs of the benchmarks.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import ndtr, softmax
from scipy.stats import rankdata

from ..._core.parallel import checkpoint
from ..._core.typing import Booleans, Floats
from ..._noise import default_shapes
from ..._search import Candidate
from .kernels import AdditiveScore

MOST_COLUMNS = 5  # the search then scores every order, so no direction is missed
_COPULA_DEGREE, _LAW_DEGREE = 4, 8
_BY_CHANCE = _COPULA_DEGREE**2 / 2 + 4  # nats of dependence, exceeded one time in ten
_CLEAR_MISFIT = 4  # nats, from which all the variance counts
_LEAST_DOUBT = 0.1  # the share of it that counts in any case, since tests miss some misfit


class _Fit(NamedTuple):
    """Of one equation. The last two are in nats."""

    log_likelihoods: Floats  # of the rows
    dependence: float
    law_misfit: float


def weigh_directions(
    found: list[Candidate],
    weights: Floats,
    score: AdditiveScore,
    is_continuous: Booleans,
    temperature: float,
) -> tuple[list[Candidate], Floats]:
    """Share anew the weight of the graphs that join the same pairs as the first, and sort."""
    skeletons = [(mask := graph.mask()) | mask.T for graph in found]
    rivals = [index for index, own in enumerate(skeletons) if (own == skeletons[0]).all()]
    if len(rivals) == 1:
        return found, weights
    fit = cache(partial(_fit_equation, score, set(np.flatnonzero(is_continuous).tolist())))
    fits = [list(map(fit, range(len(is_continuous)), found[index].parents)) for index in rivals]
    merits = np.array([found[index].score for index in rivals])
    merits -= [sum(equation.dependence for equation in own) for own in fits]
    errors = np.array([_standard_error(fits[merits.argmax()], own) for own in fits])
    shares = softmax((merits - merits.max()) / np.maximum(errors, temperature))
    weights = weights.copy()
    weights[rivals] = weights[rivals].sum() * shares
    order = np.argsort(-weights, kind="stable")
    return [found[index] for index in order], weights[order]


def _standard_error(best: list[_Fit], rival: list[_Fit]) -> float:
    """Of the difference in merit. It is nearer to 1 the better the best graph fits."""
    differences, dependence, misfit = np.zeros(len(best[0].log_likelihoods)), 0.0, 0.0
    for ours, theirs in zip(best, rival, strict=True):
        if ours is not theirs:
            differences += ours.log_likelihoods - theirs.log_likelihoods
            dependence += ours.dependence + theirs.dependence
            misfit += ours.dependence + ours.law_misfit
    variance = len(differences) * differences.var() + 2 * dependence
    return float(np.sqrt(1 + variance * np.clip(misfit / _CLEAR_MISFIT, _LEAST_DOUBT, 1)))


def _fit_equation(
    score: AdditiveScore, continuous: set[int], node: int, parents: tuple[int, ...]
) -> _Fit:
    """Dependence counts between continuous columns alone, and so alike in both directions."""
    checkpoint()
    noise, shape, rows = score.noise(node, parents)
    causes = [score.noise(j, ())[0] for j in parents if {node, j} <= continuous]
    return _Fit(rows, sum(_dependence(noise, cause) for cause in causes), _law_misfit(noise, shape))


def _dependence(first: Floats, second: Floats) -> float:
    """What a smooth copula would add to the log-likelihood, beyond chance."""
    n_rows = len(first)
    ours, theirs = (
        _polynomials((rankdata(own) - 0.5) / n_rows, _COPULA_DEGREE) for own in (first, second)
    )
    return max(np.square(ours.T @ theirs).sum() / (2 * n_rows) - _BY_CHANCE, 0)


def _law_misfit(noise: Floats, shape: int) -> float:
    """The same for a smooth change of the noise's law: Neyman's test."""
    weight, mean, spread = default_shapes().components[shape]
    sums = _polynomials(ndtr((noise[:, None] - mean) / spread) @ weight, _LAW_DEGREE).sum(axis=0)
    return max(sums @ sums / len(noise) - _LAW_DEGREE, 0) / 2


def _polynomials(uniform: Floats, degree: int) -> Floats:
    """Orthonormal on the unit interval, and without the constant."""
    return (legvander(2 * uniform - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1))[:, 1:]
