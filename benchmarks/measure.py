"""Time, peak memory and printing, for all benchmarks."""

import importlib.util
import shutil
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

SEEDS = range(5)


def seconds(function: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - start


def cpu_seconds(function: Callable[..., Any], *arguments: Any) -> float:
    """Of all threads. Other programs on the machine change it little."""
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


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


def report_means(label: str, runs: Iterable[dict[str, float]]) -> None:
    """The mean of each figure over the runs, with its standard deviation."""
    rows = list(runs)
    columns = {name.replace("_", " "): [row[name] for row in rows] for name in rows[0]}
    cells = (
        f"{name} {np.mean(own):.3g} ({np.std(own, ddof=1):.2g})" for name, own in columns.items()
    )
    print(f"  {label:48}{', '.join(cells)}", flush=True)


def run_lavaan(model: str, table: Any, *, ordered: bool = False) -> tuple[float, np.ndarray] | None:
    """Its CPU seconds and its standardised loadings, if R has it."""
    probe = ["Rscript", "-e", "library(lavaan)"]
    if not shutil.which("Rscript") or subprocess.run(probe, capture_output=True).returncode:
        print("  R with lavaan is not installed, so it is left out")
        return None
    script = Path(__file__).with_name("lavaan_seconds.R")
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(path := Path(folder) / "table.csv", index=False)
        (text := Path(folder) / "model.txt").write_text(model)
        printed = subprocess.check_output(["Rscript", script, path, text, *["ordered"] * ordered])
    time, *loadings = map(float, printed.split())
    return time, np.array(loadings)
