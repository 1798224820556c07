"""The memory that each of the family's samplers needs."""

from .._core.memory import Footprint, side_by_side
from .._core.typing import Floats
from .._mcmc import Schedule
from .._search.orders import search_size
from ._process.bases import COARSE, FINE, bases_size
from ._process.dag import dag_storage
from ._process.grid import Grid
from ._process.sampler import factor_storage


def of_dag(
    n_rows: int,
    n_columns: int,
    n_latents: int,
    schedule: Schedule,
    n_jobs: int | None,
    n_lagged: int,
) -> Footprint:
    size, n_running = n_columns + n_latents, side_by_side(n_jobs, schedule.n_chains)
    copies = (10 if n_latents else 2) + 2 * n_running
    return Footprint(
        n_rows * (copies * size + (3 + n_running) * n_lagged + 8),
        n_running * search_size(size + n_lagged) + 12 * (size + n_lagged) ** 2,
        2.3 * schedule.stored(size * (size + n_lagged + 4)),
    )


def of_factors(
    n_rows: int, n_columns: int, n_factors: int, schedule: Schedule, n_jobs: int | None
) -> Footprint:
    n_running = side_by_side(n_jobs, schedule.n_chains)
    return Footprint(
        n_rows * ((3 + n_running) * n_columns + (schedule.n_chains + 4 * n_running) * n_factors),
        300 * n_columns + (4 * n_columns**2 if n_columns <= 2 * n_rows else 0),
        3.2 * schedule.stored((n_columns + 1) * (n_factors + 2)),
    )


def of_functions(
    n_rows: int,
    n_columns: int,
    n_latents: int,
    schedule: Schedule,
    n_jobs: int | None,
    n_lagged: int,
) -> Footprint:
    size, n_running = n_columns + n_latents, side_by_side(n_jobs, schedule.n_chains)
    return Footprint(
        n_rows * (size + n_lagged) * (15 + 25 * n_running),
        n_running * search_size(size + n_lagged) + 120 * (size + n_lagged) ** 2,
        2 * schedule.stored(size * (26 * size + 18 * n_lagged)),
    )


def of_processes(
    n_rows: int, n_columns: int, n_factors: int, points: Floats, schedule: Schedule
) -> Footprint:
    rest, n_snapshots = factor_storage(schedule, n_columns, n_factors, len(points))
    factors = of_factors(n_rows, n_columns, n_factors, rest, 1)
    bases = bases_size(points, FINE)[1]
    return Footprint(
        factors.rows + n_rows * 14 * (n_factors + 2) + bases,
        factors.columns,
        factors.draws + 2 * n_snapshots * n_factors * len(points),
    )


def of_spectrum(
    grid: Grid, n_columns: int, n_factors: int, schedule: Schedule, n_jobs: int | None
) -> Footprint:
    n_rows = len(grid.times)
    rest, n_snapshots = factor_storage(schedule, n_columns, n_factors, len(grid.slots))
    factors = of_factors(0, n_columns, n_factors, rest, n_jobs)
    each = 2 * n_columns + 8 * n_factors + 30  # for a draw at the rows
    return Footprint(
        n_rows * (3 * n_columns + 32 * n_factors + side_by_side(n_jobs, n_snapshots) * each)
        + 2.3e6 * len(grid.runs),
        factors.columns,
        factors.draws + 2 * n_snapshots * n_factors * n_rows,
    )


def of_process_dag(n_rows: int, n_columns: int, points: Floats, schedule: Schedule) -> Footprint:
    rest, n_snapshots = dag_storage(schedule, n_columns, len(points))
    n_bases, bases = bases_size(points, COARSE)
    grams = 14 * n_bases * (n_columns + 1) ** 2
    return Footprint(
        8 * n_rows * n_columns + bases,
        search_size(n_columns, n_stages=1) + 1.5 * grams,
        grams
        + 2.3 * rest.stored(n_columns * (n_columns + 5))
        + n_snapshots * n_columns * len(points),
    )
