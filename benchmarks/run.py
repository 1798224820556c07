"""Accuracy, time and memory beside the installed peers: `python benchmarks/run.py [AREA...]`."""

import argparse
import importlib
import warnings
from pathlib import Path

from threadpoolctl import threadpool_limits

import skcausal

AREAS = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", nargs="*", help=f"any of {', '.join(AREAS)}; all by default")
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(f"skcausal {skcausal.__version__}, {skcausal.vector_path()} path, one core")
    for area in parser.parse_args().areas or AREAS:
        print(area)
        importlib.import_module(f"bench_{area}").main()
