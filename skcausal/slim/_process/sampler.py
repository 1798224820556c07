"""Run the chains of CSLIM's factor model."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial import KDTree

from ..._core.parallel import Progress, Workers, checkpoint
from ..._core.seeds import spawn_seeds, task_generator
from ..._core.typing import Floats
from ..._mcmc import Schedule, run_chains
from ..._mcmc.alignment import align_draws, apply_alignment, match
from .._factor.sampler import chain_makers, factor_posterior
from .._problem import Problem
from .bases import Sites
from .kernels import ProcessChain
from .stretches import Stretches, find_stretches

N_SNAPSHOTS, _N_REFINEMENTS = 128, 2


def factor_storage(
    schedule: Schedule, n_variables: int, n_factors: int, n_points: int
) -> tuple[Schedule, int]:
    """The schedule of the draws, and how many are kept with their sources."""
    draw = (n_variables + 1) * (n_factors + 2)
    return schedule.beside_snapshots(draw, draw + n_factors * n_points, N_SNAPSHOTS)


def turn_to_smoothness(sites: Sites, sources: Floats) -> Floats:
    """Sources of different length scales differ in their covariance with nearby rows."""
    checkpoint()
    rows = sites.points[sites.places]
    neighbours = KDTree(rows).query(rows, min(13, len(rows)))[1][:, 1:]
    lagged = sources @ sources[:, neighbours].mean(axis=2).T
    return linalg.eigh(lagged + lagged.T)[1].T @ sources


def _build(sites: Sites, variables: Floats, *rest: Any) -> ProcessChain:
    chain = ProcessChain(variables, sites.smoother(), *rest)
    chain.state["basis"][:] = len(sites.bases) // 5
    return chain


def _snapshot(sites: Sites, chain: Any) -> dict[str, Floats]:
    return {**chain.state, "sources": sites.at_points(chain.factors)}


def _build_on_means(
    sites: Sites,
    stretches: Stretches,
    means: Floats,
    pattern: Any,
    density: float | None,
    noise_prior: tuple[float, Floats],
    rng: np.random.Generator,
) -> ProcessChain:
    """The scatter within the stretches enters through the prior of the means' noise."""
    shape = noise_prior[0] + stretches.degrees_of_freedom / 2
    rates = noise_prior[1] + stretches.scatter / stretches.width / 2
    return _build(sites, means, pattern, density, (shape, rates), rng)


def _sources_at_rows(
    variables: Floats,
    sites: Sites,
    times: Floats,
    task: tuple[dict[str, Floats], np.random.SeedSequence],
    progress: Progress,
) -> Floats:
    """Gibbs sweeps over the sources alone, from a draw that has them at other `times`."""
    state, rng, smoother = task[0], task_generator(task[1]), sites.smoother()
    at_rows = sites.points[sites.places, 0]
    sources = np.array([np.interp(at_rows, times[:, 0], own) for own in state["sources"]])
    weights = state["loadings"].T / state["noise_variance"]
    pulls = weights @ variables - (weights @ state["intercept"])[:, None]
    overlaps = weights @ state["loadings"]
    for factor in np.tile(np.arange(len(sources)), _N_REFINEMENTS):
        precision, estimate = overlaps[factor, factor], sources[factor]
        if precision > 0:
            estimate = estimate + (pulls[factor] - overlaps[factor] @ sources) / precision
        sources[factor] = smoother.posterior_draw(
            int(state["basis"][factor]), precision, estimate, rng
        )
    progress.advance()
    return sites.at_points(sources)


def _run_factor_chains(
    problem: Problem, pattern: Floats, sites: Sites, rng: np.random.Generator, workers: Workers
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """The kept draws, and those with sources. Long, slow series are sampled on summaries."""
    size, n_factors = pattern.shape
    schedule, n_snapshots = factor_storage(problem.schedule, size, n_factors, len(sites.points))
    is_distinct = len(sites.points) == len(sites.places)
    stretches = (
        find_stretches(problem.variables, sites.points[sites.places]) if is_distinct else None
    )
    own_problem, own_sites, build = problem, sites, partial(_build, sites)
    if stretches:
        own_problem = replace(problem, variables=stretches.means)
        own_sites = sites.averaged(stretches.times, stretches.spread)
        build = partial(_build_on_means, own_sites, stretches)
    makers = chain_makers(own_problem, pattern, build, partial(turn_to_smoothness, own_sites), rng)
    draws = run_chains(makers, schedule, rng, workers, (partial(_snapshot, own_sites), n_snapshots))
    kept, some = draws.kept, draws.snapshots
    if stretches:
        for fields in kept, some:
            fields["noise_variance"] *= stretches.width
        # All the bases together are many times the table, which a cluster would have to be sent.
        used, places = np.unique(some["basis"].astype(int), return_inverse=True)
        sent = some | {"basis": places.reshape(some["basis"].shape)}
        states = [dict(zip(sent, own, strict=True)) for own in zip(*sent.values(), strict=True)]
        tasks = list(zip(states, spawn_seeds(rng, len(states)), strict=True))
        refine = partial(
            _sources_at_rows, problem.variables, sites.with_lengths(used), stretches.times
        )
        some["sources"] = np.array(workers.map(refine, tasks, label="Drawing the signals"))
    return kept, some


def sample_process_factors(
    problem: Problem, pattern: Floats, sites: Sites, rng: np.random.Generator, workers: Workers
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The posterior in the units of X, and some of its draws with their sources."""
    kept, some = _run_factor_chains(problem, pattern, sites, rng, workers)
    pivot = align_draws(kept["loadings"], pattern, [kept["basis"]])[0]
    signed = [some["loadings"].swapaxes(1, 2), some["sources"]]
    apply_alignment(*match(some["loadings"], pivot, pattern), signed, [some["basis"]])
    posterior, states = (
        factor_posterior(fields, problem.mean, problem.scale)
        | {"length_scale": sites.lengths[fields["basis"].astype(int)]}
        for fields in (kept, some)
    )
    return posterior, states | {"sources": some["sources"]}
