"""Fits on a dask cluster of two worker processes, on loopback."""

import os
import time

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster, SchedulerPlugin
from estimators import EIGHT, QUIET, quick, smooth, two_factors
from joblib import parallel_config
from sklearn.model_selection import GridSearchCV
from threadpoolctl import threadpool_info, threadpool_limits

from skcausal._core import forecast
from skcausal._core.parallel import Workers
from skcausal.dmg._ordinal import sampling as probit_sampling
from skcausal.exceptions import DurationWarning
from skcausal.inspection import bootstrap
from skcausal.slim._process import sampler as process_sampler

pytestmark = [QUIET, pytest.mark.filterwarnings("ignore::ResourceWarning")]


class CountTasks(SchedulerPlugin):
    count = 0

    def transition(self, key, start, finish, *args, **kwargs):
        self.count += (start, finish) == ("processing", "memory")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        client.counter = CountTasks()
        cluster.scheduler.add_plugin(client.counter)
        yield client


@pytest.mark.parametrize("name", EIGHT)
def test_workers_give_the_serial_result(client, name, frame):
    expected, before = quick(name).fit(frame).score_samples(frame), client.counter.count
    with parallel_config(backend="dask"):
        model = quick(name, n_jobs=2).fit(frame)
    assert client.counter.count > before
    np.testing.assert_allclose(model.score_samples(frame), expected, rtol=1e-9)


def test_nested_grid_search_gives_the_serial_result(client, frame):
    search = GridSearchCV(quick("SLIM", n_jobs=2), {"signal": ["laplace", "adaptive"]}, cv=2)
    expected = search.fit(frame).cv_results_["mean_test_score"]
    with parallel_config(backend="dask"):
        found = search.set_params(n_jobs=2).fit(frame).cv_results_["mean_test_score"]
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("backend", ["dask", "threading"])
def test_each_task_has_one_blas_thread(client, backend):
    def blas_threads(*_):
        return max(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    def on_each_worker(function):
        workers = client.nthreads()
        return client.gather([client.submit(function, workers=[w], pure=False) for w in workers])

    on_each_worker(lambda: threadpool_limits(2) and None)
    with threadpool_limits(2), parallel_config(backend=backend):
        assert Workers(2).map(blas_threads, range(4), label="") == [1] * 4
        assert [blas_threads(), *on_each_worker(blas_threads)] == [2] * 3
    on_each_worker(lambda: threadpool_limits(1) and None)


def test_shared_data_reach_each_worker_once(client):
    table = np.zeros(2_000_000)  # large enough for Dask to warn, which would fail the test

    def mark(_, progress):
        table[0] += 1
        return table[0]

    with parallel_config(backend="dask"):
        marks = Workers(2).map(mark, range(12), label="")
    assert marks.count(1) <= 2 and max(marks) >= 6


@pytest.mark.parametrize("name", ["SLIM", "HighDimLiNGAM", "GaussianDMG"])
def test_studies_and_groups_give_the_serial_result(client, name, frame):
    table = frame.assign(site=np.arange(len(frame)) % 2, d=frame["d"] > frame["d"].median())
    options = {"condition": "site", "lags": 1}
    if name == "GaussianDMG":
        options = {"model": "b ~ a; c ~ b", "group": "site", "group_equal": "regressions"}
    expected = quick(name, **options).fit(table).score_samples(table)
    with parallel_config(backend="dask"):
        found = quick(name, n_jobs=2, **options).fit(table)
    np.testing.assert_allclose(found.score_samples(table), expected, rtol=1e-9)


def assert_same_by_shortcut(client, monkeypatch, module, shortcut, model, table):
    """With threads and on the cluster. The shortcut returns None where it is not taken."""
    function, outcomes, found = getattr(module, shortcut), [], []

    def spy(*arguments):
        outcomes.append(function(*arguments))
        return outcomes[-1]

    monkeypatch.setattr(module, shortcut, spy)
    before = client.counter.count
    for backend in "threading", "dask":
        with parallel_config(backend=backend):
            model.fit(table)
        found.append(model.posterior_ | {"scores": model.score_samples(table[:100])})
    assert client.counter.count > before
    assert [outcome is not None for outcome in outcomes] == [True, True]
    for name, expected in found[0].items():
        np.testing.assert_allclose(found[1][name], expected, rtol=1e-9, err_msg=name)


def test_repeated_answers_give_the_result_of_threads(client, monkeypatch):
    a, b = np.random.default_rng(0).normal(size=(2, 100_000))
    table = pd.DataFrame({"a": a > 0, "b": a + b > 0.5})
    model = quick("ProbitDMG", model="b ~ a", n_draws=500, n_jobs=2)
    shortcut = probit_sampling, "complete_posterior"
    assert_same_by_shortcut(client, monkeypatch, *shortcut, model, table)


def test_means_of_stretches_give_the_result_of_threads(client, monkeypatch):
    rng = np.random.default_rng(0)
    table = two_factors(np.column_stack([smooth(rng, 10_000, length) for length in (40, 90)]))
    table = pd.DataFrame(table).rename(columns=str)
    table["t"] = np.arange(10_000) + rng.uniform(0, 0.3, 10_000)
    shortcut, model = (process_sampler, "find_stretches"), quick("CSLIM", time="t", n_jobs=2)
    assert_same_by_shortcut(client, monkeypatch, *shortcut, model, table)


def test_a_spectrum_with_gaps_gives_the_result_of_threads(client, monkeypatch):
    rng = np.random.default_rng(0)
    table = two_factors(np.column_stack([smooth(rng, 10_000, length) for length in (2, 9)]))
    table = np.where(rng.random(table.shape) < 0.01, np.nan, table)
    shortcut = process_sampler, "sample_on_spectrum"
    model = quick("CSLIM", n_warmup=100, n_draws=100, n_jobs=2)
    assert_same_by_shortcut(client, monkeypatch, *shortcut, model, table)


def test_trades_for_a_hidden_cause_give_the_serial_result(client, frame):
    expected = quick("SNIM", n_latents=1).fit(frame).score_samples(frame)
    with parallel_config(backend="dask"):
        found = quick("SNIM", n_latents=1, n_jobs=2).fit(frame)
    np.testing.assert_allclose(found.score_samples(frame), expected, rtol=1e-9)


@pytest.mark.parametrize("name", ["SLIM", "SNIM"])
def test_a_long_table_with_gaps_levels_and_conditions_gives_the_serial_result(client, name):
    rng = np.random.default_rng(0)
    a, b, c = rng.laplace(size=(3, 22_000))
    table = pd.DataFrame({"a": a, "b": a + b, "c": b + c > 0, "site": np.arange(len(a)) % 2})
    table["a"] = table.a.mask(rng.random(len(a)) < 0.01)
    model = quick(name, condition="site", n_draws=40)
    expected = model.fit(table).posterior_["weights"]
    with parallel_config(backend="dask"):
        found = model.set_params(n_jobs=2).fit(table).posterior_["weights"]
    np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_bootstrap_gives_the_serial_result(client, frame):
    expected = bootstrap(quick("HighDimLiNGAM"), frame, n_resamples=6, random_state=0)
    with parallel_config(backend="dask"):
        found = bootstrap(quick("HighDimLiNGAM"), frame, n_resamples=6, random_state=0, n_jobs=2)
    pd.testing.assert_frame_equal(found.edges(), expected.edges())


@pytest.mark.filterwarnings("error::skcausal.exceptions.DurationWarning")
@pytest.mark.parametrize("backend", ["dask", "loky"])
def test_other_processes_announce_a_long_stage_and_stop(client, backend, monkeypatch):
    def crawl(_, progress):
        for _ in range(3000):  # a minute, unless it is stopped
            time.sleep(0.02)
            progress.advance()

    monkeypatch.setattr(forecast, "_SETTLING", 0.2)
    monkeypatch.setattr(forecast, "_MEASURING", 1)
    monkeypatch.setattr(forecast, "_PATIENCE", 45)  # processes may be slow to start
    start = time.monotonic()
    with parallel_config(backend=backend), pytest.raises(DurationWarning, match="hours"):
        Workers(2).map(crawl, range(2), label="Sampling", steps_per_task=10**6)
    assert len(client.gather(client.map(abs, range(4), pure=False))) == 4
    assert time.monotonic() - start < 45


def test_a_killed_worker_changes_nothing(client, frame):
    model = quick("SLIM", n_draws=3000, n_chains=4, order=list("abcd"))
    expected, before = model.fit(frame).score_samples(frame), client.run(os.getpid)

    def die_during_the_next_chain():
        from skcausal._core.parallel import Progress

        def die(*_):
            os._exit(1)

        advance = Progress.advance
        Progress.advance = lambda self, n_steps=1: die() if n_steps > 10 else advance(self, n_steps)

    client.run(die_during_the_next_chain, workers=[next(iter(before))])
    with parallel_config(backend="dask"):
        found = model.set_params(n_jobs=2).fit(frame).score_samples(frame)
    np.testing.assert_allclose(found, expected, rtol=1e-9)
    assert next(iter(before)) not in client.run(os.getpid)
