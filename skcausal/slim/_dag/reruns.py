"""When chains that disagree run again, for how long, and from where."""

from dataclasses import replace

import numpy as np

from ..._core.typing import Booleans, Floats, Integers
from ..._mcmc import Draws, Schedule
from ..._mcmc.convergence import split_r_hat
from ..._mcmc.diagnostics import R_HAT_LIMIT
from .._links import in_question

MOST_RERUNS = 3
_GROWTH, _LONGEST_STRIDE = 4, 16
_MOST_CELL_SWEEPS = 4e8  # of a lengthened run: some fifteen seconds of one core
_EDGES_AN_EXCEPTION = 50
_NEGLIGIBLE = 5  # in log mass
_N_BATCHES = 4


def excess_by_edge(draws: Draws) -> Floats:
    """The variance between the chains over that within them, as a multiple of what is allowed.

    It falls in inverse proportion to their length, once they cross between their modes. It is NaN
    for an edge that is not worth a longer run.
    """
    kept, excess = draws.kept["weights"], np.full(draws.nonzero["weights"].shape, np.nan)
    if (watched := in_question(kept, draws.nonzero["weights"])).any():
        r_hat = split_r_hat(np.moveaxis(kept[:, :, watched], 2, 0))
        excess[watched] = (r_hat**2 - 1) / (R_HAT_LIMIT**2 - 1)
    return excess


def disagreement(excess: Floats) -> float:
    """Among hundreds of edges a few always mix slowly, and another run would only change which."""
    watched = np.sort(excess[~np.isnan(excess)])
    return float(watched[-1 - len(watched) // _EDGES_AN_EXCEPTION]) if len(watched) else 0


def shared_efforts(is_slow: Booleans, n_row_sweeps: int = 1) -> Integers:
    """How often a sweep updates each equation. The slow ones share a second sweep's updates.

    In a long table they may be the only ones that visit the rows, so their cost has a bound too.
    """
    most = min(len(is_slow), _MOST_CELL_SWEEPS // n_row_sweeps)
    extra = np.clip(most // max(is_slow.sum(), 1), 1, _LONGEST_STRIDE)
    return (1 + extra * is_slow).astype(np.intc)


def merits_of(draws: Draws) -> Floats:
    return draws.snapshots["merit"].reshape(len(draws.kept["weights"]), -1)


def surviving_chains(merits: Floats) -> Integers:
    """For each chain itself or, if its mode clearly has negligible mass, the best.

    `merits` is shaped (chain, time), and estimates the log mass of a chain's mode.
    """
    late = merits[:, merits.shape[1] // 3 :]
    parts = np.array_split(late, min(_N_BATCHES, late.shape[1]), axis=1)
    batches = np.transpose([part.mean(axis=1) for part in parts])
    means, best = batches.mean(axis=1), batches.mean(axis=1).argmax()
    error = np.sqrt(2 * np.median(batches.var(axis=1)) / max(len(parts) - 1, 1))
    return np.where(means < means[best] - _NEGLIGIBLE - 2 * error, best, range(len(means)))


def lengthened(schedule: Schedule, excess: float, n_cells: int) -> Schedule | None:
    """A longer run, unless it would take too long, or be of no use against this `disagreement`."""
    affordable = _MOST_CELL_SWEEPS // (n_cells * schedule.n_chains * schedule.n_draws)
    longest = min(int(affordable), _LONGEST_STRIDE)
    # A first run may have drifted from its start, so only a later one can show it to be hopeless.
    is_hopeless = schedule.stride > 1 and excess > _GROWTH * longest / schedule.stride
    if longest <= schedule.stride or is_hopeless:
        return None
    return replace(schedule, stride=min(_GROWTH * schedule.stride, longest))
