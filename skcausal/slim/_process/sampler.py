"""Sample CSLIM's factor model: on a spectrum, on stretches or on the rows."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._core.parallel import Workers
from ..._core.typing import Floats
from ..._mcmc import Schedule
from .._factor.sampler import Builder, factor_posterior
from .._problem import Problem
from .at_rows import Series, State, draw_at_rows
from .bases import Sites
from .chains import Chains, builder
from .spectrum_sampler import sample_on_spectrum
from .stretches import Stretches, find_stretches

N_SNAPSHOTS = 128


def factor_storage(
    schedule: Schedule, n_variables: int, n_factors: int, n_points: int
) -> tuple[Schedule, int]:
    """The schedule of the draws, and how many are kept with their sources."""
    draw = (n_variables + 1) * (n_factors + 2)
    return schedule.beside_snapshots(draw, draw + n_factors * n_points, N_SNAPSHOTS)


def _build_on_means(
    build: Builder,
    stretches: Stretches,
    means: Floats,
    pattern: Any,
    density: float | None,
    noise_prior: tuple[float, Floats],
    rng: np.random.Generator,
) -> Any:
    """The scatter within the stretches enters through the prior of the means' noise."""
    shape = noise_prior[0] + stretches.degrees_of_freedom / 2
    rates = noise_prior[1] + stretches.scatter / stretches.width / 2
    return build(means, pattern, density, (shape, rates), rng)


def _interpolate(times: Floats, centres: Floats, state: State, *_: Any) -> Floats:
    return np.array([np.interp(times, centres, own) for own in state["sources"]])


def _sample_on_stretches(
    problem: Problem, sites: Sites, chains: Chains
) -> tuple[State, State] | None:
    if len(sites.points) < len(sites.places):
        return None
    stretches = find_stretches(problem.variables, sites.points[sites.places])
    if not stretches:
        return None
    centres = sites.averaged(stretches.times, stretches.spread)
    build = partial(_build_on_means, builder(centres), stretches)
    kept, some = chains.run_at(centres, replace(problem, variables=stretches.means), build)
    for fields in kept, some:
        fields["noise_variance"] *= stretches.width
    times = sites.points[:, 0]
    series = Series.interpolated(sites.at_points(problem.variables), times, sites.lengths)
    start = partial(_interpolate, times, stretches.times[:, 0])
    some["sources"] = draw_at_rows(series, start, some, chains.rng, chains.workers)[0]
    return kept, some


def sample_process_factors(
    problem: Problem,
    pattern: Floats,
    sites: Sites,
    rng: np.random.Generator,
    workers: Workers,
    before_rows: Callable[[], None] = lambda: None,
) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The posterior in the units of X, and some of its draws with their sources.

    `before_rows` may refuse the chains on the rows, which need the most memory.
    """
    size, n_factors = pattern.shape
    storage = factor_storage(problem.schedule, size, n_factors, len(sites.points))
    chains = Chains(pattern, *storage, rng, workers)
    draws = sample_on_spectrum(problem, sites, chains)
    draws = draws or _sample_on_stretches(problem, sites, chains)
    if not draws:
        before_rows()
        draws = chains.run_at(sites, problem, builder(sites))
    posterior, states = (
        factor_posterior(fields, problem.mean, problem.scale)
        | {"length_scale": sites.lengths[fields["basis"].astype(int)]}
        for fields in draws
    )
    return posterior, states | {"sources": draws[1]["sources"]}
