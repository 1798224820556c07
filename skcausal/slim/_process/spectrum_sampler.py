"""Run CSLIM's factor model on the spectrum of a long series."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, special

from ..._core.parallel import Progress
from ..._core.typing import Floats
from ..._mcmc.driver import FEWEST_DRAWS, ChainMaker
from .._factor.sampler import chain_makers
from .._problem import Problem
from .at_rows import Series, State, are_in_place, draw_at_rows
from .bases import FINE, Sites
from .chains import Chains, first_basis
from .grid import Grid, find_grid
from .kernels import Smoother, SpectrumChain, SpectrumSmoother
from .lengths import fitted_lengths
from .spectrum import Run, Spectrum

_N_CHECKED = 32
# Each round leaves of the stand-ins' error about the share of the values that they are.
_N_FILLS = 3


def _turn_to_smoothness(frequencies: Floats, summary: Floats, sources: Floats) -> Floats:
    """Frequencies are ranked by the power below them, which parts slow sources as well as fast."""
    places = np.unique(frequencies, return_inverse=True)[1]
    ranks = np.bincount(places, np.square(summary).sum(axis=0)).cumsum()[places]
    return linalg.eigh(sources * ranks @ sources.T)[1].T @ sources


def _build(spectrum: Spectrum, summary: Floats, _: Floats, *rest: Any) -> SpectrumChain:
    return SpectrumChain(summary, spectrum.constant, spectrum.smoother(), *rest)


def _make_chain(spectrum: Spectrum, make: ChainMaker, size: float, rng: np.random.Generator) -> Any:
    """A slow source starts at the length with its median frequency.

    At one length for all they would mix at first, and precise data would then hold them so.
    """
    chain: Any = make(rng)
    chain.factors[:] *= size
    chain.spacings = np.minimum(np.diff(np.log(spectrum.lengths)) / np.log(FINE), 1)
    medians = np.array(
        [
            np.quantile(spectrum.frequencies, 0.5, weights=own**2, method="inverted_cdf")
            for own in chain.factors
        ]
    )
    halving = 2 * special.erfinv(0.5) / spectrum.lengths[1:]  # the same for each length
    slowness = (medians[:, None] < halving).sum(axis=1)
    chain.state["basis"][:] = np.maximum(slowness, first_basis(spectrum.bases))
    return chain


def _snapshot(n_lowest: int, chain: Any) -> State:
    return {**chain.state, "sources": chain.factors[:, :n_lowest]}


def _makers(
    problem: Problem, spectrum: Spectrum, series: Series, chains: Chains
) -> list[ChainMaker]:
    summary = spectrum.summarize(series.variables)
    size = np.sqrt(len(series.times) / summary.shape[1])  # starts are made for variances of 1
    shrunk = replace(problem, variables=summary / size, schedule=chains.schedule)
    turn = partial(_turn_to_smoothness, spectrum.frequencies, summary)
    build = partial(_build, spectrum, summary)
    makers = chain_makers(shrunk, chains.pattern, build, turn, chains.rng)
    return [partial(_make_chain, spectrum, make, size) for make in makers]


def _run(
    problem: Problem, spectrum: Spectrum, series: Series, chains: Chains
) -> tuple[State, State]:
    makers = _makers(problem, spectrum, series, chains)
    return chains.run(makers, partial(_snapshot, spectrum.n_lowest))


def _on_fitted_lengths(
    problem: Problem, grid: Grid, spectrum: Spectrum, series: Series, chains: Chains
) -> tuple[Spectrum, Series]:
    size, alone = sum(chains.pattern.shape), replace(chains.schedule, n_chains=1)
    chain = _makers(problem, spectrum, series, replace(chains, schedule=alone))[0](chains.rng)
    for n_sweeps in Progress().blocks(chains.schedule.n_warmup):
        chain.advance(n_sweeps)

    def smoother_for(length: float) -> Smoother:
        both = Spectrum(grid, np.array([series.lengths[0], length]), size)  # white comes first
        return SpectrumSmoother(both.bases[1:], both.counts)

    lengths = fitted_lengths(chain, spectrum.constant, series.lengths, smoother_for)
    return Spectrum(grid, lengths, size), replace(series, lengths=lengths)


def _start(
    runs: list[Run], state: State, overlaps: Floats, pulls: Floats, rng: np.random.Generator
) -> Floats:
    lowest = np.split(state["sources"], np.cumsum([run.edges[0] for run in runs])[:-1], axis=1)
    given = state["basis"].astype(int), overlaps, pulls, rng
    return np.hstack([run.draw_sources(own, *given) for run, own in zip(runs, lowest, strict=True)])


def _fill(problem: Problem, spectrum: Spectrum, series: Series, chains: Chains) -> None:
    """Draw the missing values from short chains, each of which runs on the last one's."""
    schedule = replace(chains.schedule, n_chains=1, n_draws=FEWEST_DRAWS)
    here = Progress().workers()  # one task at a time gains nothing from a cluster
    pilot = replace(chains, schedule=schedule, n_snapshots=1, workers=here)
    start = partial(_start, spectrum.runs)
    for _ in range(_N_FILLS):
        some = _run(problem, spectrum, series, pilot)[1]
        some["sources"] = draw_at_rows(series, start, some, chains.rng, here)[0]
        series.refill({name: values[0] for name, values in some.items()}, chains.rng)


def sample_on_spectrum(
    problem: Problem, sites: Sites, chains: Chains
) -> tuple[State, State] | None:
    """None for a series that is short, uneven or full of gaps, or if the rows refute the draws.

    Otherwise the `sites` get the lengths that the draws refer to.
    """
    grid = find_grid(sites.points, len(sites.places))
    if not grid or (variables := grid.spread(problem.variables, sites.places)) is None:
        return None
    series = Series.interpolated(variables, grid.times, sites.lengths)
    spectrum = Spectrum(grid, sites.lengths, sum(chains.pattern.shape))
    if len(series.gaps):
        _fill(problem, spectrum, series, chains)
    spectrum, series = _on_fitted_lengths(problem, grid, spectrum, series, chains)
    kept, some = _run(problem, spectrum, series, chains)
    sources, derivatives = draw_at_rows(
        series, partial(_start, spectrum.runs), some, chains.rng, chains.workers, _N_CHECKED
    )
    if not are_in_place(derivatives):
        return None
    sites.lengths = series.lengths
    has_drops = len(grid.slots) < len(grid.times)
    return kept, some | {"sources": sources.take(grid.slots, axis=2) if has_drops else sources}
