import warnings

import numpy as np
import pytest

from skcausal import SLIM, ProbitDMG
from skcausal._core import forecast as forecast_module
from skcausal._core.forecast import Forecast
from skcausal.exceptions import DurationWarning


def messages(n_steps, seconds_a_step, set_up=0, n_slow=0):
    now = [0.0]
    forecast = Forecast(lambda: now[0])
    forecast.begin("Sampling", n_steps)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(set_up):
            now[0] += 1
            forecast.advance(0)
        for step in range(n_steps):
            now[0] += seconds_a_step * (10 if step < n_slow else 1)
            forecast.advance(1)
    return [str(own.message) for own in caught]


def test_a_long_stage_is_announced_once():
    (message,) = messages(6000, 0.1)
    assert "about 9 minutes" in message or "about 10 minutes" in message
    assert "n_draws" in message


def test_a_slow_start_does_not_make_a_short_stage_long():
    assert not messages(3000, 0.01, set_up=15)


def test_first_sweeps_on_the_rows_do_not_set_the_pace():
    assert not messages(3000, 0.01, n_slow=40)
    (message,) = messages(12_000, 0.01, n_slow=40)
    assert "about 2 minutes" in message


def test_a_slow_first_step_does_not_set_the_pace():
    (message,) = messages(6000, 0.05, set_up=15)
    assert "about 5 minutes" in message


def test_no_time_is_guessed_before_a_step_ends():
    (message,) = messages(6000, 0.05, set_up=30)
    assert "6000 parts left, and has finished none in 20 seconds" in message


@pytest.mark.filterwarnings("error::skcausal.exceptions.DurationWarning")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_endless_fit_says_so(n_jobs):
    with pytest.raises(DurationWarning, match=r"hours|days"):
        SLIM(n_draws=10**9, n_jobs=n_jobs).fit(np.random.default_rng(0).laplace(size=(100, 3)))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_long_fit_measures_say_so(monkeypatch):
    X = np.random.default_rng(0).normal(size=(100, 3)) > 0
    model = ProbitDMG("x1 ~ x0; x2 ~ x1", n_draws=100, n_warmup=20, random_state=0).fit(X)
    for name in "_LONG", "_SETTLING", "_MEASURING", "_SPEEDING_UP":
        monkeypatch.setattr(forecast_module, name, 0)
    with pytest.warns(DurationWarning, match="'Replicating the table' needs.*fit fewer rows"):
        model.fit_measures()
