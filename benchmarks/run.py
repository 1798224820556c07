"""Accuracy, time and memory beside the installed peers: `python benchmarks/run.py [AREA...]`."""

import argparse
import importlib
import warnings
from pathlib import Path

from sources import use_folder
from threadpoolctl import threadpool_limits

import skcausal

AREAS = sorted(
    path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py")
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("areas", nargs="*", help=f"any of {', '.join(AREAS)}; all by default")
    parser.add_argument("--data", type=Path, help="a folder laid out as sources.py describes")
    arguments = parser.parse_args()
    if arguments.data:
        use_folder(arguments.data)
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    print(f"skcausal {skcausal.__version__}, {skcausal.vector_path()} path, one core")
    for area in arguments.areas or AREAS:
        print(area)
        importlib.import_module(f"bench_{area}").main()
