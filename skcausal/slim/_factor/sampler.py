"""Start, run and align the chains of the sparse factor model."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from ..._core.parallel import Workers
from ..._core.typing import Floats
from ..._mcmc import run_chains
from ..._mcmc.alignment import align_draws
from ..._mcmc.driver import ChainMaker
from .._problem import Problem
from .kernels import FactorChain, LoadingsChain
from .pattern import pattern_codes
from .start import (
    idle_sources,
    starting_sources,
    turn_to_independence,
    unexplained_variance,
)

# The prior mean of a noise variance is this share of what the other columns leave unexplained.
_NOISE_SHARE = 0.1
_NOISE_SHAPE, _FLAT_SHAPE = 2.0, 0.1

# Takes the variables, the pattern, the edge density, the noise prior and a generator.
Builder = Callable[[Floats, Any, float | None, tuple[float, Floats], np.random.Generator], Any]


def chain_makers(
    problem: Problem,
    pattern: Floats,
    build: Builder,
    turn: Callable[[Floats], Floats],
    rng: np.random.Generator,
    *,
    empty_idle: bool = False,
) -> list[ChainMaker]:
    """`turn` rotates uncorrelated sources toward the model's idea of good ones."""
    filled = problem.filled(rng)
    unexplained = unexplained_variance(filled)
    noise_prior = _NOISE_SHAPE, (_NOISE_SHAPE - 1) * _NOISE_SHARE * unexplained
    known, free = starting_sources(filled, unexplained, pattern, rng)
    if empty_idle:
        idle = free & idle_sources(filled, unexplained, known)
        known[idle], free = 0, free & ~idle
    starts = [known.copy() for _ in range(problem.schedule.n_chains)]
    for start in starts if len(known[free]) > 1 else ():
        start[free] = turn(known[free])
    return [partial(_make_chain, build, problem, filled, pattern, noise_prior, s) for s in starts]


def _make_chain(
    build: Builder,
    problem: Problem,
    filled: Floats,
    pattern: Floats,
    noise_prior: tuple[float, Floats],
    sources: Floats,
    rng: np.random.Generator,
) -> LoadingsChain:
    chain = build(filled, pattern_codes(pattern), problem.edge_density, noise_prior, rng)
    loadings, gram = chain.state["loadings"], sources @ sources.T + np.eye(len(sources))
    for row, cross, possible in zip(loadings, filled @ sources.T, pattern != 0, strict=True):
        row[possible] = (
            linalg.solve(gram[possible][:, possible], cross[possible]) if possible.any() else 0
        )
    chain.factors[:], is_empty = sources, ~sources.any(axis=1)
    chain.factors[is_empty] = rng.normal(size=sources[is_empty].shape)
    chain.state["noise_variance"][:] = (filled - loadings @ sources).var(axis=1) + noise_prior[1]
    chain.set_missing(np.isnan(problem.variables))
    return chain


def _build(chain_class: type, problem: Problem, variables: Floats, *rest: Any) -> FactorChain:
    if chain_class is not FactorChain:  # the search for an order needs a square model
        return chain_class(variables, problem.signals.kernel(), *rest)
    pattern, density, (_, rates), rng = rest
    # A prior that prefers little noise would pay a spare factor to take some over.
    noise_prior = _FLAT_SHAPE, rates / 4
    chain = FactorChain(variables, problem.signals.kernel(), pattern, density, noise_prior, rng)
    chain.allow_idle_factors()
    return chain


def factor_chain_makers(
    problem: Problem, pattern: Floats, rng: np.random.Generator, chain_class: type = FactorChain
) -> list[ChainMaker]:
    build, turn = partial(_build, chain_class, problem), partial(turn_to_independence, rng=rng)
    return chain_makers(problem, pattern, build, turn, rng, empty_idle=True)


def factor_posterior(kept: dict[str, Floats], mean: Floats, scale: Floats) -> dict[str, Any]:
    return {
        "loadings": kept["loadings"] * scale[:, None],
        "intercept": kept["intercept"] * scale + mean,
        "noise_scale": np.sqrt(kept["noise_variance"]) * scale,
        "edge_density": kept["edge_density"],
    }


def sample_factors(
    problem: Problem, pattern: Floats, rng: np.random.Generator, workers: Workers
) -> dict[str, Any]:
    """The posterior in the units of X, with factors in one order and of one sign throughout."""
    kept = run_chains(
        factor_chain_makers(problem, pattern, rng), problem.schedule, rng, workers
    ).kept
    signs = align_draws(kept["loadings"], pattern, [kept["shape"]])[1]
    shapes = kept["shape"].astype(np.int16)
    shapes[signs < 0] = problem.signals.mirrored_shapes()[shapes[signs < 0]]
    return {**factor_posterior(kept, problem.mean, problem.scale), "signal_shape": shapes}
