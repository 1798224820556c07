"""Reading `lags` and `time`: which row comes one step before which."""

from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from .._core.alerts import warn
from .._core.typing import Floats, Integers, Table
from ..exceptions import TableWarning
from .containers import unwrap
from .times import as_clock, as_numbers, coordinates, is_clock

NONE = -1  # the place of a row that the table lacks
_JITTER = 0.25  # of a step, so that months and nights with a change of clocks count as one
_MOST_UNEVEN = 0.05
_FEWEST_WEEKENDS = 4
_SECONDS_A_DAY = 86400
_SECONDS_A_MONTH = 365.25 / 12 * _SECONDS_A_DAY


@dataclass(frozen=True)
class Series:
    """Each condition's rows are a series. Without a `time` column they are successive steps."""

    lags: int
    is_lagged: bool  # lags were asked for, though none may have been found
    time: str | None = None
    kind: str = "number"  # or "date" or "duration", which count in seconds
    step: float = 1.0

    def times(self, frame: pd.DataFrame) -> Floats:
        if self.time is None:
            return np.arange(len(frame), dtype=float)
        return coordinates(frame[[self.time]])[:, 0]

    def timed(self, frame: pd.DataFrame, codes: Integers) -> Self:
        """With the step of these rows, whose series have these codes."""
        if self.time is None:
            return self
        clock, times = as_clock(frame[self.time]), self.times(frame)
        is_span = pd.api.types.infer_dtype(clock).startswith("timedelta")
        kind = "duration" if is_span else "date" if is_clock(clock) else "number"
        order = np.lexsort((times, codes))
        gaps = np.diff(times[order])[np.diff(codes[order]) == 0]
        if not len(gaps := gaps[gaps > 0]):
            return replace(self, kind=kind)
        short = np.quantile(gaps, 0.1, method="lower")
        step = float(np.median(gaps[gaps <= short * (1 + _JITTER) / (1 - _JITTER)]))
        if self.is_lagged:
            _warn_if_uneven(gaps / step, self.time)
            if kind == "date" and step == _SECONDS_A_DAY:
                _warn_of_weekends(clock, self.time)
        return replace(self, kind=kind, step=step)

    def previous(self, frame: pd.DataFrame, codes: Integers) -> Integers:
        """For each row, the one a step before it, or `NONE`."""
        times, previous = self.times(frame), np.full(len(frame), NONE)
        order = np.lexsort((times, codes))
        is_next, steps = np.diff(codes[order]) == 0, np.diff(times[order]) / self.step
        if self.time is not None:
            for place in np.flatnonzero(is_next & (steps == 0)):
                raise ValueError(_repeated(frame[self.time], order[place : place + 2], codes))
            is_next &= abs(steps - 1) <= _JITTER
        previous[order[1:][is_next]] = order[:-1][is_next]
        return previous

    def after(self, times: Floats, n_steps: Integers, example: Any) -> Any:
        """Values for the time column, with the period or the time zone of one of its cells."""
        if isinstance(example, pd.Period):
            return pd.DatetimeIndex(self._after(times, n_steps)).to_period(example.freq)
        if self.kind != "date" or (zone := getattr(example, "tzinfo", None)) is None:
            return self._after(times, n_steps)
        if self.step < _SECONDS_A_DAY:
            return pd.DatetimeIndex(self._after(times, n_steps), tz="UTC").tz_convert(zone)
        # Days and months keep their hour when the clocks change.
        local = pd.to_datetime(times, unit="s", utc=True).tz_convert(zone).tz_localize(None)
        later = pd.DatetimeIndex(self._after(as_numbers(pd.Series(local)), n_steps))
        return later.tz_localize(zone, np.ones(len(later), dtype=bool), "shift_forward")

    def _after(self, times: Floats, n_steps: Integers) -> Any:
        later = times + self.step * n_steps
        if self.kind == "number":
            return later.astype(int) if (later == later.round()).all() else later
        months = round(self.step / _SECONDS_A_MONTH)
        if self.kind == "date" and months and abs(self.step / _SECONDS_A_MONTH / months - 1) < 0.03:
            start = _microseconds(times) + np.datetime64(0, "us")
            first = (start + np.timedelta64(15, "D")).astype("datetime64[M]")
            return (first + months * n_steps).astype(start.dtype) + (start - first)
        elapsed = _microseconds(later)
        return elapsed + np.datetime64(0, "us") if self.kind == "date" else elapsed


def read_series(lags: Any, time: str | None) -> Series | None:
    """With `lags="auto"`, the depth is still to be chosen, and stands at 1."""
    is_auto = isinstance(lags, str) and lags == "auto"
    if not is_auto and (not isinstance(lags, Integral) or isinstance(lags, bool) or int(lags) < 0):
        raise ValueError(f"lags must be a number of steps, 0 or more, or 'auto'; got {lags!r}.")
    depth = 1 if is_auto else int(lags)
    return Series(depth, depth > 0, time) if depth or time is not None else None


def earlier_rows(previous: Integers, lags: int) -> Integers:
    """Shaped (lag, row), from one step back. `NONE` beyond a gap or the start."""
    past, rows = np.empty((lags, len(previous)), dtype=np.intp), np.arange(len(previous))
    for own in past:
        own[:] = rows = np.where(rows == NONE, NONE, previous[rows])
    return past


def lag_names(names: list[str], lags: int) -> list[str]:
    """Of the lagged terms: all variables one step back, then two, and so on."""
    return [at_lag(name, lag) for lag in range(1, lags + 1) for name in names]


def by_lag(matrix: Floats) -> Floats:
    """From (effect, lagged term) to (lag, effect, cause)."""
    size = len(matrix)
    return np.ascontiguousarray(matrix.reshape(size, matrix.shape[1] // size, size).swapaxes(0, 1))


def at_lag(name: str, lag: int) -> str:
    return f"{name}[t-{lag}]" if lag else name


def with_row_numbers(model: Any, rows: Integers, names: list[str]) -> Any:
    """A pipeline that gives the model these numbers as its `time`."""
    append = FunctionTransformer(partial(_with_column, rows, names))
    return make_pipeline(append, model.set_params(time=len(names)))


def _with_column(column: Integers, names: list[str], X: Table) -> pd.DataFrame:
    X = unwrap(X)
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(np.asarray(X))
    unused_name = max(names, key=len) + "_"
    return frame.set_axis(names, axis=1).assign(**{unused_name: column})


def _microseconds(seconds: Floats) -> np.ndarray:
    return np.round(seconds * 1e6).astype("timedelta64[us]")


def _repeated(cells: pd.Series, rows: Integers, codes: Integers) -> str:
    where = "in one condition" if codes.any() else "and all rows are one series"
    return (
        f"Rows {rows[0]} and {rows[1]} of X (counting from 0) both have {cells.name!r} = "
        f"{cells.iloc[rows[0]]}, {where}. If they are of different subjects or sessions, tell "
        "those apart with condition. Otherwise average the repeats, or drop them."
    )


def _warn_if_uneven(steps: Floats, name: str) -> None:
    n_uneven = np.count_nonzero(abs(steps - np.maximum(steps.round(), 1)) > _JITTER)
    if n_uneven > _MOST_UNEVEN * len(steps):
        warn(
            f"The times in {name!r} are unevenly spaced: {n_uneven} of {len(steps)} intervals are "
            "no whole number of steps, and each breaks the lags. Put the rows on an even grid, "
            "with DataFrame.resample. To count each row as one step, sort them and leave out "
            "time. CSLIM takes any times.",
            TableWarning,
        )


def _warn_of_weekends(dates: pd.Series, name: str) -> None:
    days = pd.DatetimeIndex(pd.to_datetime(dates, utc=dates.dtype.kind != "M")).unique()
    counts = np.bincount(days.day_of_week, minlength=7)
    if counts[:5].min() >= _FEWEST_WEEKENDS and not counts[5:].any():
        warn(
            f"The dates in {name!r} skip the weekends, and each of those breaks the lags. To count "
            f"Friday to Monday as one step, number the days: X[{name!r}].rank(method='dense').",
            TableWarning,
        )
