"""Refuse a fit that cannot fit in memory, before it starts."""

import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

from joblib import effective_n_jobs

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"
_MAPPED_PAGES = Path("/proc/self/statm")


class Footprint(NamedTuple):
    """How many 8-byte numbers a fit allocates at its peak. The constants in these are measured."""

    rows: float  # what grows with the rows
    columns: float  # what else it works in, most of which is freed before the draws pile up
    draws: float = 0  # what `max_memory` bounds, with its temporary copies

    @property
    def bytes(self) -> float:
        return 8 * (self.rows + max(self.columns, self.draws))


def side_by_side(n_jobs: int | None, n_tasks: int) -> int:
    """How many tasks hold a workspace at once."""
    return min(effective_n_jobs(n_jobs), n_tasks)


def machine_bytes() -> float:
    """The physical memory or the container's limit. Infinite where the system does not tell."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def address_space_left() -> float:
    """Under RLIMIT_AS, which libraries and the table itself already draw on."""
    if sys.platform == "win32":
        return float("inf")
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return float("inf")
    n_pages = int(_MAPPED_PAGES.read_text().split()[0]) if os.access(_MAPPED_PAGES, os.R_OK) else 0
    return max(limit - n_pages * resource.getpagesize(), 0)


def refuse_oversized(
    estimator: Any, n_rows: int, n_columns: int, n_terms: int = 0, **options: bool
) -> None:
    """The `n_terms` of covariates take as much room in each row as columns do."""
    needed = estimator._footprint(n_rows, n_columns, **options)
    if n_terms:
        needed = needed._replace(rows=estimator._footprint(n_rows, n_columns + n_terms).rows)
    available = min(machine_bytes(), address_space_left())
    if needed.bytes <= available:
        return
    fewer = "rows" if 8 * needed.rows > available or needed.rows > needed.columns else "columns"
    remedy = ", or lower max_memory" if needed.draws > max(needed.rows, needed.columns) else ""
    remedy += ", or lower lags" if getattr(estimator, "lags", 0) else ""
    if n_terms:
        remedy += f", or merge levels of the covariates, which make {n_terms} more columns"
    raise ValueError(
        f"{type(estimator).__name__} needs about {gigabytes(needed.bytes)} for {n_rows} rows of "
        f"{n_columns} columns, and this process can have {gigabytes(available)}. "
        f"Fit fewer {fewer}{remedy}."
    )


def gigabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.0f} GB" if n_bytes >= 1e11 else f"{n_bytes / 1e9:.3g} GB"
