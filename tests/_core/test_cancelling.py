"""Ctrl-C reaches the inside of long kernels, and fits that run inside a task."""

import linecache
import sys

import numpy as np
import pytest
from estimators import QUIET

from skcausal import SLIM, StableGraphical
from skcausal._core.parallel import Progress, Workers, _CancelledError, checkpoint
from skcausal._kernels.bartlett import fit_conditionally
from skcausal._noise import Signals
from skcausal.distributions import GInverseWishart, stable_logpdf
from skcausal.dmg._learning.search import GraphScore, _rough_gains
from skcausal.slim._factor.predictive import FactorPredictive

SIZE = 100
COMPLETE, SAMPLE = np.ones((SIZE, SIZE), dtype=bool), np.eye(SIZE) + 1
LAW = GInverseWishart(COMPLETE, 3, SAMPLE)
SCORE = GraphScore(SAMPLE / 2, 500, True, None, 0)
POSTERIOR = {
    "intercept": np.zeros((1, 1, SIZE)),
    "loadings": np.eye(SIZE, 20)[None, None],
    "noise_scale": np.ones((1, 1, SIZE)),
    "signal_shape": np.zeros((1, 1, 20), dtype=int),
}
LONG_CALLS = {
    "fit_conditionally": lambda: SCORE(COMPLETE, Progress()),
    "fit_conditionally for gains": lambda: _rough_gains(SCORE, COMPLETE),
    "gibbs_draws": lambda: LAW.sample(1, 0),
    "extend_particles": lambda: LAW.importance_sample(200, 0),
    "evaluate": lambda: FactorPredictive(POSTERIOR, Signals("laplace")).expect(
        np.zeros((2000, SIZE))
    ),
    "search.advance": lambda: StableGraphical(1.5).fit(
        np.random.default_rng(0).random((50_000, 4))
    ),
    "log_integrals": lambda: stable_logpdf(np.full(200_000, -40.0), 1.5, 1),
}


@pytest.mark.parametrize("name", LONG_CALLS)
def test_a_long_kernel_stops_from_inside(name, monkeypatch):
    def interrupt_a_kernel(self, n_steps=1):
        caller = sys._getframe(2)  # a kernel has no frame, so this is the call that it is in
        line = linecache.getline(caller.f_code.co_filename, caller.f_lineno)
        if f"{name.split()[0]}(" in line:
            raise KeyboardInterrupt

    with Progress().running(), monkeypatch.context() as patch:
        patch.setattr(Progress, "advance", interrupt_a_kernel)
        with pytest.raises(KeyboardInterrupt):
            LONG_CALLS[name]()


def test_checkpoints_leave_the_result_alone():
    calls = []
    paced = fit_conditionally(SAMPLE, COMPLETE, 0, 2, lambda: calls.append(None))
    assert len(calls) > 1
    np.testing.assert_array_equal(paced, fit_conditionally(SAMPLE, COMPLETE, 0, 2))


@QUIET
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_a_fit_inside_a_task_is_cancelled_with_it(frame, n_jobs):
    def refit(_, progress):
        progress._cancelled = True
        SLIM(n_draws=4, n_warmup=0, n_jobs=n_jobs).fit(frame)

    with pytest.raises(_CancelledError):
        Workers(2).map(refit, [0], label="")


def test_a_finished_task_cancels_nothing_later():
    Workers().map(lambda *_: None, [0], label="")
    assert Workers().map(lambda *_: checkpoint() or "ran", [0], label="") == ["ran"]
