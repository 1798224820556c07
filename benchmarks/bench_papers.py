"""The experiments of the five papers, as far as their data are at hand."""

import argparse
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

from measure import cpu_seconds, report
from papers import connectivity, lingam, mixed_graphs, slim, stable
from sources import use_folder
from threadpoolctl import threadpool_limits

PAPERS = {
    "slim": slim.EXPERIMENTS,
    "mixed_graphs": mixed_graphs.EXPERIMENTS,
    "lingam": lingam.EXPERIMENTS,
    "connectivity": connectivity.EXPERIMENTS,
    "stable": stable.EXPERIMENTS,
}
EXPERIMENTS: dict[str, Callable[[], None]] = {
    f"{paper}.{experiment.__name__}": experiment
    for paper, own in PAPERS.items()
    for experiment in own
}


def main(chosen: Iterable[str] = PAPERS) -> None:
    for name, experiment in EXPERIMENTS.items():
        if {name, name.partition(".")[0]}.intersection(chosen):
            print(name)
            report("in all", seconds=cpu_seconds(experiment))


if __name__ == "__main__":
    known = [*PAPERS, *EXPERIMENTS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+", choices=known, metavar="NAME", help=", ".join(known))
    parser.add_argument("--data", type=Path, help="a folder laid out as sources.py describes")
    arguments = parser.parse_args()
    if arguments.data:
        use_folder(arguments.data)
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    main(arguments.names)
