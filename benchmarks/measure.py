"""Time, peak memory and printing, for all benchmarks."""

import importlib.util
import time
import tracemalloc
from collections.abc import Callable
from typing import Any


def seconds(function: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def peak_megabytes(function: Callable[..., Any], *arguments: Any) -> float:
    """The most that the call has allocated at once, arrays included, its arguments not."""
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def installed(module: str) -> bool:
    if importlib.util.find_spec(module) is None:
        print(f"  {module} is not installed, so it is left out")
        return False
    return True


def report(label: str, **figures: float) -> None:
    cells = (f"{name.replace('_', ' ')} {value:.3g}" for name, value in figures.items())
    print(f"  {label:48}{', '.join(cells)}", flush=True)
