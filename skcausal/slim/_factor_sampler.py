"""Start, run and align the chains of the sparse factor model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg
from scipy.optimize import linear_sum_assignment

from .._kernels.factor_chain import FactorChain
from .._mcmc import run_chains
from .._mcmc.driver import ChainMaker
from .._parallel import Workers
from .._typing import Floats, Integers
from ._factor_start import independent_components, unexplained_variance
from ._problem import Problem

# The prior mean of a noise variance is this share of what the other columns leave unexplained.
_NOISE_SHARE = 0.1
_NOISE_SHAPE = 2.0


def factor_chain_makers(
    problem: Problem,
    pattern: Integers,
    rng: np.random.Generator,
    chain_class: Callable[..., FactorChain] = FactorChain,
) -> list[ChainMaker]:
    unexplained = unexplained_variance(problem.variables)
    noise_prior = _NOISE_SHAPE, (_NOISE_SHAPE - 1) * _NOISE_SHARE * unexplained
    starts = independent_components(
        problem.variables, unexplained, pattern.shape[1], problem.schedule.n_chains, rng
    )
    return [partial(_make_chain, chain_class, problem, pattern, noise_prior, s) for s in starts]


def _make_chain(
    chain_class: Callable[..., FactorChain],
    problem: Problem,
    pattern: Integers,
    noise_prior: tuple[float, Floats],
    sources: Floats,
    rng: np.random.Generator,
) -> FactorChain:
    variables, law = problem.variables, problem.signals.kernel()
    chain = chain_class(variables, law, pattern, problem.edge_density, noise_prior, rng)
    loadings = linalg.lstsq(sources.T, variables.T)[0].T * (pattern != 0)
    chain.factors[:] = sources
    chain.state["loadings"][:] = loadings
    chain.state["noise_variance"][:] = (variables - loadings @ sources).var(axis=1) + noise_prior[1]
    return chain


def sample_factors(
    problem: Problem, pattern: Integers, rng: np.random.Generator, workers: Workers
) -> dict[str, Any]:
    """Kept draws, with factors in one order and of one sign throughout."""
    makers = factor_chain_makers(problem, pattern, rng)
    kept = run_chains(makers, problem.schedule, rng, workers).kept
    align_factors(kept, problem.signals.mirrored_shapes())
    del kept["loading_rate"]
    return kept


def align_factors(kept: dict[str, Floats], mirrored: Integers) -> None:
    """Permute and flip each draw's factors, in place, to match their mean.

    They end sorted by explained variance, each with its largest loading positive.
    """
    loadings = kept["loadings"].reshape(-1, *kept["loadings"].shape[2:])
    shapes = kept["shape"].reshape(len(loadings), -1)
    pivot = loadings[-1].copy()
    for _ in range(2):
        pivot = pivot[:, np.argsort(-np.square(pivot).sum(axis=0), kind="stable")]
        pivot *= np.where(pivot.max(axis=0) < -pivot.min(axis=0), -1, 1)
        for draw, shape, overlap in zip(loadings, shapes, pivot.T @ loadings, strict=True):
            places, factors = linear_sum_assignment(abs(overlap), maximize=True)
            flipped = overlap[places, factors] < 0
            draw[:] = draw[:, factors] * np.where(flipped, -1, 1) + 0.0
            shape[:] = np.where(flipped, mirrored[shape[factors].astype(int)], shape[factors])
        pivot = loadings.mean(axis=0)
