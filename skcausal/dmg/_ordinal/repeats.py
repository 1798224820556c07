"""The posterior of a long table in which a few answer patterns repeat.

The chains run on a share of each pattern's rows. Their draws, taken as normal, are the prior for
the other rows, whose likelihood needs one rectangle probability a pattern. An expansion of those
serves in their place, if a check finds it accurate.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg
from scipy.stats import qmc

from ..._core.parallel import checkpoint
from ..._core.typing import Floats, Integers
from ..._mcmc import Schedule
from ..._mcmc.convergence import split_r_hat
from ..._mcmc.diagnostics import R_HAT_LIMIT
from ..._table.missing import group_rows
from .._model.layout import Layout, threshold_nodes
from .expansion import MOST_STEPS, CellPosterior, Expansion
from .predictive import ProbitPredictive, distinct_rows

_PILOT_ROWS, _ROWS_A_LEVEL, _PILOT_SWEEPS = 5000, 50, 2500  # at least
_N_CHECKS = 100
_PILOT_R_HAT = 1.5  # its error counts only by its share of the rows, but it must have one mode
_MOST_ERROR = 0.3  # the standard deviation of the error in log density, over the posterior
_POINT_COST = 5  # of one point of a rectangle, in rows of a sweep
_POINTS_AT_ONCE = 200_000


def count_points(n_rows: int) -> int:
    """The error of a rectangle falls as 1 / points, and sampling error as 1 / sqrt(rows)."""
    return 2 ** math.ceil(math.log2(n_rows) / 2)


def even_points(n_points: int, size: int) -> Floats:
    """Sobol's, which for one fixed integrand err far less than the lattice that scores rows."""
    return qmc.Sobol(size, seed=n_points).random(n_points).clip(1e-12, 1 - 1e-12)


@dataclass(frozen=True, eq=False)
class Repeats:
    layout: Layout
    patterns: Floats
    counts: Integers
    pilot_counts: Integers  # of the rows that the chains see

    @property
    def n_points(self) -> int:
        return count_points(self.counts.sum())

    def pilot_rows(self) -> Floats:
        return np.repeat(self.patterns, self.pilot_counts, axis=0)

    def probabilities(self, values: Floats, n_points: int) -> Floats:
        """Of the patterns, for each row of parameters and thresholds."""
        table = np.empty((len(values), len(self.counts)))
        step = max(1, _POINTS_AT_ONCE // (n_points * len(self.counts)))
        groups = list(group_rows(np.isnan(self.patterns)))
        points = even_points(n_points, int(np.count_nonzero(self.layout.n_levels)))
        for start in range(0, len(values), step):
            checkpoint()
            parameters, cuts = np.split(values[start : start + step], [len(self.layout.rows)], 1)
            model = ProbitPredictive(self.layout, self.layout.to_standard(parameters), cuts, points)
            for _, members in groups:
                table[start : start + step, members] = model.cell_probabilities(
                    self.patterns[members]
                )
        return table

    def are_possible(self, values: Floats) -> bool:
        parameters, cuts = np.split(values, [len(self.layout.rows)], axis=1)
        errors = self.layout.standard_matrices(self.layout.to_standard(parameters))[1]
        is_inner = np.diff(threshold_nodes(self.layout)) == 0
        return bool((np.diff(cuts)[:, is_inner] > 0).all() and np.linalg.eigvalsh(errors).min() > 0)


def pilot_schedule(schedule: Schedule) -> Schedule:
    """As many draws, but from chains that are long enough to agree."""
    n_warmup = max(schedule.n_warmup, _PILOT_SWEEPS // 10)
    return replace(schedule, n_warmup=n_warmup, stride=math.ceil(_PILOT_SWEEPS / schedule.n_draws))


def _pilot_counts(patterns: Floats, counts: Integers) -> Integers:
    """In the table's proportions, or the pilot's normal law would be used far from its centre."""
    levels = (np.unique(column, return_inverse=True)[1][~np.isnan(column)] for column in patterns.T)
    rarest = min(
        np.bincount(own, counts[is_seen]).min()
        for own, is_seen in zip(levels, ~np.isnan(patterns.T), strict=True)
    )
    share = min(max(_PILOT_ROWS / counts.sum(), _ROWS_A_LEVEL / rarest), 1)
    return np.diff(np.round(share * counts.cumsum()), prepend=0).astype(int)


def find_repeats(layout: Layout, rows: Floats, schedule: Schedule) -> Repeats | None:
    """None unless the patterns would at least halve the work."""
    size = np.isnan(layout.fixed).sum() + len(threshold_nodes(layout))
    if len(rows) < 2 * _PILOT_ROWS or schedule.n_chains * schedule.n_draws < 20 * size:
        return None
    patterns, inverse = distinct_rows(rows)
    counts = np.bincount(inverse)
    repeats = Repeats(layout, patterns, counts, _pilot_counts(patterns, counts))
    gaps = np.isnan(patterns[:, layout.coded])
    n_cells = np.where(gaps, layout.n_levels[layout.coded], 1.0).prod(axis=1).sum()
    n_calls = size * (size + MOST_STEPS) + 2 * _N_CHECKS
    work = _POINT_COST * n_calls * repeats.n_points * n_cells
    work += _count_sweeps(pilot_schedule(schedule)) * repeats.pilot_counts.sum()
    return repeats if work < _count_sweeps(schedule) * len(rows) / 2 else None


def _count_sweeps(schedule: Schedule) -> int:
    return schedule.n_chains * (schedule.n_warmup + schedule.n_recorded)


def complete_posterior(repeats: Repeats, pilot: Floats, rng: np.random.Generator) -> Floats | None:
    """Draws given all rows, shaped as the `pilot`'s: (chain, draw, parameter or threshold).

    None if chains disagree or the expansion is not accurate, as near a variance of 0.
    """
    if not _agree(pilot, _PILOT_R_HAT):
        return None
    try:
        with np.errstate(divide="raise", invalid="raise"):
            draws = _expanded_draws(repeats, np.concatenate(pilot), rng)
    except (np.linalg.LinAlgError, FloatingPointError):  # a step left the possible values
        return None
    if draws is None or not repeats.are_possible(draws):
        return None
    return draws if _agree(draws := draws.reshape(pilot.shape), R_HAT_LIMIT) else None


def _agree(chains: Floats, limit: float) -> bool:
    return split_r_hat(np.moveaxis(chains, -1, 0)).max() <= limit


def _expanded_draws(repeats: Repeats, pilot: Floats, rng: np.random.Generator) -> Floats | None:
    is_free, share = np.ptp(pilot, axis=0) > 0, repeats.pilot_counts.sum() / repeats.counts.sum()
    centre = np.where(is_free, pilot.mean(axis=0), pilot[0])
    axes = np.zeros((is_free.sum(), len(centre)))
    axes[:, is_free] = linalg.cholesky(share * np.atleast_2d(np.cov(pilot[:, is_free].T)))

    def cells(points: Floats, fineness: int = 1) -> Floats:
        return repeats.probabilities(centre + points @ axes, fineness * repeats.n_points)

    posterior = CellPosterior(1.0 * (repeats.counts - repeats.pilot_counts), share)
    expansion = Expansion.around(cells, posterior.mode(cells, len(axes)))
    points = posterior.sample(expansion, len(pilot), rng)
    some = points[np.linspace(0, len(points) - 1, _N_CHECKS).astype(int)]
    # Finer rectangles here, so that the check sees their error too.
    errors = np.log(cells(some, fineness=2) / expansion(some)) @ posterior.counts
    is_within_pilot = (abs(points.mean(axis=0) @ axes) <= pilot.std(axis=0))[is_free].all()
    return centre + points @ axes if is_within_pilot and errors.std() < _MOST_ERROR else None
