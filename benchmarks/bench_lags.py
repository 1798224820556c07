"""Effects over time: beside VARLiNGAM and PCMCI+, in panels, and at size. In CPU time."""

import time
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from measure import cpu_seconds, installed, peak_megabytes, report
from sklearn.utils import Bunch

from skcausal import SLIM, HighDimLiNGAM, StableGraphical
from skcausal.datasets import make_series

LEARNERS = HighDimLiNGAM, SLIM, StableGraphical
LAGS, N_SEEDS = 2, 5
# Each method marks edges at [lag, effect, cause]. One that has no direction is half of each.
Method = Callable[[Bunch], np.ndarray]


def variables(study: Bunch) -> np.ndarray:
    return study.data.drop(columns=["subject", "time"]).to_numpy()


def marks(model: Any) -> np.ndarray:
    return np.array([model.adjacency_matrix_, *model.lag_matrices_]) != 0


def f1(study: Bunch, found: np.ndarray) -> float:
    """An edge must have the right lag and direction."""
    true = np.array([study.adjacency_matrix, *study.lag_matrices]) != 0
    hits = sum(own[mask].sum() for own, mask in zip(found, true, strict=False))
    return 2 * hits / (found.sum() + true.sum())


def run_ours(kind: Callable[..., Any], lags: int | str, study: Bunch) -> np.ndarray:
    return marks(kind(lags=lags, random_state=0).fit(variables(study)))


def run_var_lingam(study: Bunch) -> np.ndarray:
    from lingam import VARLiNGAM

    model = VARLiNGAM(lags=LAGS, criterion=None, random_state=0).fit(variables(study))
    return np.array(model.adjacency_matrices_) != 0


def run_pcmci(study: Bunch) -> np.ndarray:
    from tigramite.data_processing import DataFrame
    from tigramite.independence_tests.parcorr import ParCorr
    from tigramite.pcmci import PCMCI

    search = PCMCI(DataFrame(variables(study)), ParCorr())
    links = search.run_pcmciplus(tau_max=LAGS, pc_alpha=0.01)["graph"].T
    return (links == "-->") + 0.5 * np.isin(links, ["o-o", "x-x"])


def beside_peers() -> None:
    methods: dict[str, Method] = {kind.__name__: partial(run_ours, kind, LAGS) for kind in LEARNERS}
    methods['HighDimLiNGAM, lags="auto"'] = partial(run_ours, HighDimLiNGAM, "auto")
    if installed("lingam"):
        methods["VARLiNGAM"] = run_var_lingam
    if installed("tigramite"):
        methods["PCMCI+"] = run_pcmci
    for method in methods.values():  # so that no import is timed
        method(make_series(100, 2, random_state=0))
    for (n_steps, noise), name in product(
        [(500, "laplace"), (150, "laplace"), (500, "gaussian")], methods
    ):
        results = []
        for seed in range(N_SEEDS):
            study = make_series(n_steps, 10, lags=LAGS, noise=noise, random_state=seed)
            start = time.process_time()
            results.append((f1(study, methods[name](study)), time.process_time() - start))
        accuracy, elapsed = np.mean(results, axis=0)
        report(f"{name}, {n_steps} {noise} steps", F1=accuracy, seconds=elapsed)


def panels() -> None:
    """The bias is the mean error of each variable's effect on its own next step."""
    for (n_series, n_steps), kind in product([(40, 25), (500, 4)], (HighDimLiNGAM, SLIM)):
        results = []
        for seed in range(N_SEEDS):
            study = make_series(n_steps, 5, n_series=n_series, random_state=seed)
            model = kind(lags=1, condition="subject", time="time", random_state=0)
            elapsed = cpu_seconds(model.fit, study.data)
            errors = (model.lag_matrices_ - study.lag_matrices)[0].diagonal()
            results.append((f1(study, marks(model)), errors.mean(), elapsed))
        accuracy, bias, elapsed = np.mean(results, axis=0)
        label = f"{kind.__name__}, {n_series} series of {n_steps} steps"
        report(label, F1=accuracy, bias=bias, seconds=elapsed)


def at_size() -> None:
    study = make_series(5000, 100, lags=3, random_state=0)
    model, X = HighDimLiNGAM(lags=3, random_state=0), variables(study)
    report(
        "HighDimLiNGAM, 100 x 5,000 steps, 3 lags",
        seconds=cpu_seconds(model.fit, X),
        peak_MB=peak_megabytes(model.fit, X),
        F1=f1(study, marks(model)),
    )


def main() -> None:
    beside_peers()
    panels()
    at_size()
