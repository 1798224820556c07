"""Refuse a fit that cannot fit in memory, before it starts."""

import os
from pathlib import Path
from typing import Any

_CONTAINER_LIMITS = "/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"


def machine_bytes() -> float:
    """The physical memory or the container's limit. Infinite where the system does not tell."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for path in map(Path, _CONTAINER_LIMITS):
        if os.access(path, os.R_OK) and (text := path.read_text().strip()).isdigit():
            limits.append(int(text))
    return min(limits)


def refuse_oversized(estimator: Any, n_rows: int, n_columns: int) -> None:
    """`_footprint` counts the copies of the table, and the square matrices, that a fit holds."""
    tables, squares = getattr(estimator, "_footprint", (1, 0))
    needed, available = 8 * n_columns * (tables * n_rows + squares * n_columns), machine_bytes()
    if needed > available:
        larger = "columns" if squares * n_columns > tables * n_rows else "rows"
        raise ValueError(
            f"{type(estimator).__name__} needs about {needed / 1e9:.3g} GB for {n_rows} rows of "
            f"{n_columns} columns, and this machine has {available / 1e9:.3g} GB. "
            f"Fit fewer {larger}."
        )
