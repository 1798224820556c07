"""Which row comes before which, as `lags`, `time` and `condition` say."""

import numpy as np
import pandas as pd
import pytest
from lagged import NAMES, WEIGHTS, economy, least_squares, weights_of
from numpy.testing import assert_allclose

from skcausal import SLIM, HighDimLiNGAM
from skcausal.datasets import make_series
from skcausal.exceptions import TableWarning

N = 240
X = economy(N)
# Each goes on for three steps after the table ends.
CLOCKS = {
    "integers": pd.Index(5 * np.arange(N + 3) - 100),
    "seconds": pd.Index(0.72 * np.arange(N + 3)),
    "month ends": pd.date_range("2000-01-31", periods=N + 3, freq="ME"),
    "month starts": pd.date_range("2000-01-01", periods=N + 3, freq="MS"),
    "quarters": pd.period_range("1960Q1", periods=N + 3, freq="Q"),
    "weeks": pd.period_range("2020-01-06", periods=N + 3, freq="W"),
    "days as clocks change": pd.date_range(end="2020-10-27", periods=N + 3, tz="Europe/Paris"),
    "hours": pd.date_range(end="2020-10-25 03:00", periods=N + 3, freq="h", tz="Europe/Paris"),
    "durations": pd.to_timedelta(720 * np.arange(N + 3), unit="ms"),
}
TEXTS = {
    "days": pd.date_range("2020-01-01", periods=N).strftime("%Y-%m-%d"),
    "months": pd.period_range("2000-01", periods=N, freq="M").astype(str),
    "quarters": CLOCKS["quarters"][:N].astype(str),
}


def lingam(lags=2, **options):
    return HighDimLiNGAM(lags=lags, random_state=0, **options)


def shuffled(table):
    return table.sample(frac=1, random_state=0)


@pytest.mark.parametrize("times", [*CLOCKS.values(), *TEXTS.values()], ids=[*CLOCKS, *TEXTS])
def test_any_clock_puts_shuffled_rows_in_order(times):
    table, plain = shuffled(X.assign(t=times[:N])), lingam().fit(X)
    model = lingam(time="t").fit(table)
    assert weights_of(model) == pytest.approx(weights_of(plain))
    assert_allclose(model.score_samples(table), plain.score_samples(X)[table.index])


@pytest.mark.parametrize("times", CLOCKS.values(), ids=CLOCKS)
def test_samples_go_on_in_the_same_clock(times):
    later = lingam(time="t").fit(X.assign(t=times[:N])).sample(3, random_state=0)["t"]
    if times.dtype.kind == "f":
        assert_allclose(later, times[N:])
    else:
        assert list(map(str, later)) == list(map(str, times[N:]))


def test_a_gap_breaks_the_lag():
    whole = economy(1200)
    kept = whole[np.random.default_rng(0).random(1200) > 0.3]
    expected = least_squares(kept, lambda lag: kept.reindex(kept.index - lag).set_axis(kept.index))
    model = lingam(time="t").fit(kept.assign(t=kept.index))
    assert weights_of(model) == pytest.approx(expected, abs=0.03)
    assert least_squares(kept) != pytest.approx(expected, abs=0.08)


@pytest.mark.parametrize("by", ["time", "condition"])
def test_no_lag_crosses_from_one_series_to_the_next(by):
    table = economy(80, 3).drop(columns="year")
    table["land"] = table.index + table.index // 80 if by == "time" else table["land"]
    model = lingam(**{by: "land"}).fit(table)
    changed = table.assign(oil=table["oil"] + 5 * (table.index == 79))
    moved = model.score_samples(changed) != model.score_samples(table)
    assert np.flatnonzero(moved).tolist() == [79]


def test_subjects_may_be_interleaved_without_a_time():
    table = economy(80, 3)
    blocks, mixed = (
        lingam(condition="land").fit(own.drop(columns="year"))
        for own in (table, table.sort_values("year"))
    )
    assert weights_of(mixed) == pytest.approx(weights_of(blocks))
    assert set(weights_of(mixed)) == set(WEIGHTS)


def test_a_trend_warns_and_time_as_a_covariate_takes_it_up():
    table = X.add(0.05 * np.arange(N), axis=0).assign(t=TEXTS["days"])
    with pytest.warns(TableWarning, match="trend in 'gdp', 'oil', 'cpi'.*covariates"):
        lingam(time="t").fit(table)
    model = lingam(time="t", covariates=["t"]).fit(table)
    assert weights_of(model) == pytest.approx(WEIGHTS, abs=0.12)
    later = model.sample(1000, random_state=0)[NAMES]
    assert_allclose(np.polyfit(np.arange(1000), later, 1)[0], 0.05, atol=0.015)


def test_a_random_walk_warns():
    with pytest.warns(TableWarning, match="random walk in 'oil'\\..*DataFrame.diff"):
        lingam().fit(X.assign(oil=X["oil"].cumsum()))


def test_a_random_walk_warns_in_a_short_panel():
    table = economy(6, 300, levels=2)
    table["oil"] = table.groupby("land")["oil"].cumsum()
    with pytest.warns(TableWarning, match="random walk in 'oil'\\."):
        lingam(1, condition="land", time="year").fit(table)


def test_slow_columns_of_a_panel_do_not_pass_for_walks():
    study = make_series(10, 3, n_series=300, mean_degree=1, random_state=0)
    model = lingam(1, condition="subject", time="time").fit(study.data)  # a warning would fail
    assert_allclose(model.lag_matrices_, study.lag_matrices, atol=0.08)


def test_uneven_times_warn():
    times = np.cumsum(np.random.default_rng(0).choice([1, 1.5], N, p=[0.85, 0.15]))
    with pytest.warns(TableWarning, match="unevenly spaced"):
        lingam(time="t").fit(X.assign(t=times))


def test_skipped_weekends_warn_and_the_advice_joins_the_weeks():
    table = X.assign(t=pd.bdate_range("2020-01-01", periods=N))
    with pytest.warns(TableWarning, match="skip the weekends.*rank"):
        lingam(1, time="t").fit(table)
    model = lingam(time="t").fit(table.assign(t=table["t"].rank(method="dense")))
    assert weights_of(model) == pytest.approx(weights_of(lingam().fit(X)))


def test_series_with_one_step_beyond_their_lags_warn():
    with pytest.warns(TableWarning, match="only one step beyond their lags"):
        lingam(condition="land", time="year").fit(economy(3, 200))


@pytest.mark.parametrize("lags", [-1, 1.5, "2", None, True, [1, 2]])
def test_lags_must_be_a_count(lags):
    with pytest.raises(ValueError, match="lags must be a number of steps"):
        lingam(lags).fit(X)


@pytest.mark.parametrize(
    ("model", "table", "message"),
    [
        (lingam(N - 3), X, "Only 3 of the 240 rows"),
        (lingam(10**9), X, "Only 0 of the 240 rows"),
        (lingam(time="t"), X.assign(t=np.arange(N) // 2), "Rows 0 and 1 .* with condition"),
        (lingam(time="t", condition="c"), X.assign(t=0, c=X.index % 2), "in one condition"),
        (lingam(time="t"), X.assign(t=[np.nan, *range(N - 1)]), "holds NaN"),
        (lingam(time="t"), X.assign(t="04/05/2020"), "pandas.to_datetime"),
        (lingam(time="t"), X.rename_axis("t"), "in the index.*reset_index"),
        (lingam(method="direct"), X, "cannot serve lags=2"),
        (SLIM("factor", lags=2), X, "cannot serve lags=2"),
    ],
)
def test_refusals_name_the_remedy(model, table, message):
    with pytest.raises(ValueError, match=message):
        model.fit(table)


def test_two_lags_in_a_very_short_panel_warn():
    with pytest.warns(TableWarning, match="4 steps are too short for lags=2.*6 steps"):
        lingam(condition="land", time="year").fit(economy(4, 300, levels=2))


def test_a_subject_without_a_full_past_is_named():
    table = economy(80, 3).query("land != 'land 1' or year < 2")
    with pytest.warns(TableWarning, match="'land 1' in 'land' are not fitted"):
        assert len(lingam(condition="land", time="year").fit(table).conditions_) == 2


def test_four_steps_tell_walks_from_stationary_panels(recwarn):
    def warns(table):
        recwarn.clear()
        lingam(1, condition="subject", time="time").fit(table)
        return any("random walk" in str(own.message) for own in recwarn)

    tables = [make_series(4, 3, n_series=500, random_state=seed).data for seed in range(20)]
    steps = np.random.default_rng(0).laplace(size=(20, 500, 4))
    walks = [own.assign(x0=k.cumsum(axis=1).ravel()) for own, k in zip(tables, steps, strict=True)]
    assert sum(map(warns, tables)) <= 2
    assert sum(map(warns, walks)) >= 15
