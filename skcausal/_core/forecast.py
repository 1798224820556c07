"""Say early that a fit will be long."""

import time
from collections.abc import Callable

from ..exceptions import DurationWarning
from .alerts import is_silenced, silenced, warn

_LONG = 60.0  # seconds
_SETTLING, _MEASURING, _PATIENCE = 1.0, 2.0, 20.0
_FEWEST_STEPS = 5
# A chain on summaries begins on the rows, so a first pace may be several times too slow.
_SPEEDING_UP, _MOST_SPEED_UP = 8.0, 20
_REMEDIES = {
    "Sampling": "raise n_jobs or lower n_draws or n_chains, or use fewer rows or columns",
    "Bootstrap": "raise n_jobs or lower n_resamples",
    "Replicating the table": "fit fewer rows",
}
_UNITS = (86400 * 365, "years"), (86400, "days"), (3600, "hours"), (60, "minutes")


class Forecast:
    """For the stages of one fit. The first steps of a stage are left out: they include set-up."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._began, self._is_quiet = clock, clock(), is_silenced()
        self.begin("", 0)

    def begin(self, label: str, n_steps: int) -> None:
        self._label, self._n_left, self._start = label, n_steps, self._clock()
        self._mark: tuple[float, int] | None = None

    def advance(self, n_steps: int) -> None:
        now, self._n_left = self._clock(), self._n_left - n_steps
        if self._is_quiet or now < self._start + _SETTLING:
            return
        if n_steps and not self._mark:  # the step that was under way may be far the longest
            self._mark = now, self._n_left
        since, n_before = self._mark or (self._start, self._n_left)
        seconds, done = now - since, n_before - self._n_left
        if seconds < (_MEASURING if done >= _FEWEST_STEPS else _PATIENCE):
            return
        left = seconds * self._n_left / (done + 1)
        if done and now < self._start + _SPEEDING_UP and left < _MOST_SPEED_UP * _LONG:
            self._mark = now, self._n_left
        elif now - self._began + left > _LONG and left > _LONG / 2:
            self._is_quiet = True
            outlook = (
                f"At the present pace, the step {self._label!r} needs {_in_words(left)} more."
                if done
                else f"The step {self._label!r} may be long: it has {self._n_left} parts left, "
                f"and has finished none in {seconds:.0f} seconds."
            )
            with silenced(False):  # a bootstrap's refits, which are silent, report its progress
                warn(f"{outlook} {_advice(self._label)}", DurationWarning)


def _advice(label: str) -> str:
    remedy = _REMEDIES.get(label, "raise n_jobs or use fewer rows or columns")
    return (
        f"To shorten it, {remedy}. verbose=1 shows the progress, and a filter on DurationWarning "
        "hides this."
    )


def _in_words(seconds: float) -> str:
    for length, unit in _UNITS:
        if seconds >= 1.5 * length:
            return f"about {seconds / length:.0f} {unit}"
    return "about a minute"
