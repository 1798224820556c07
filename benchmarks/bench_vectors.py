"""The vector path against a plain build, which this compiles in a temporary folder."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from bench_scaling import CASES
from measure import report, seconds
from threadpoolctl import threadpool_limits

import skcausal

PROJECT = Path(__file__).resolve().parents[1]


def time_fits() -> dict[str, float]:
    times = {}
    for model, table in CASES:
        fit, X = model.set_params(random_state=0).fit, table(1000, 10)
        times[type(model).__name__] = min(seconds(fit, X) for _ in range(2))
    return times


def time_plain_fits() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        source, site = Path(folder, "source"), Path(folder, "site")
        built = shutil.ignore_patterns(".*", "build", "*.so", "*.pyd", "doc", "tests")
        shutil.copytree(PROJECT, source, ignore=built)
        install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site]
        subprocess.run([*install, source], env=os.environ | {"SKCAUSAL_PLAIN": "1"}, check=True)
        printed = subprocess.check_output(
            [sys.executable, __file__], env=os.environ | {"PYTHONPATH": str(site)}
        )
    path, times = json.loads(printed)
    if path != "plain":
        raise RuntimeError(f"The plain build was shadowed by one on the {path} path.")
    return times


def main() -> None:
    plain = time_plain_fits()
    for name, own in time_fits().items():
        report(f"{name}, 10 x 1000", seconds=own, gain_on_plain=plain[name] / own)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(json.dumps([skcausal.vector_path(), time_fits()]))
