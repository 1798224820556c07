"""What stays fixed while a model is sampled."""

from dataclasses import dataclass

import numpy as np

from .._core.parameters import check_choice, check_real
from .._core.typing import Booleans, Floats
from .._mcmc import Schedule
from .._noise import SIGNALS, Signals
from .._table.missing import fill_at_random


@dataclass(frozen=True, eq=False)
class Problem:
    variables: Floats  # standardised, one variable a row, NaN where missing
    mean: Floats
    scale: Floats
    signals: Signals
    edge_density: float | None
    schedule: Schedule

    @property
    def log_jacobian(self) -> float:
        """What standardising adds to the log-likelihood."""
        return float((~np.isnan(self.variables)).sum(axis=1) @ np.log(self.scale))

    def missing(self, n_hidden: int) -> Booleans:
        """Hidden causes are further variables, missing in every row."""
        return np.pad(np.isnan(self.variables), [(0, n_hidden), (0, 0)], constant_values=True)

    def filled(self, rng: np.random.Generator) -> Floats:
        return fill_at_random(self.variables, rng)


def own_signals(signal: str, degrees_of_freedom: float) -> Signals:
    check_real("degrees_of_freedom", degrees_of_freedom, 0.5, 1000)
    return Signals(check_choice("signal", signal, SIGNALS), [degrees_of_freedom])


def hidden_signals(degrees_of_freedom: float | None) -> Signals:
    if degrees_of_freedom is None:
        return Signals("student_t", [1, 1.5, 2, 3])
    check_real("latent_degrees_of_freedom", degrees_of_freedom, 0.5, 1000)
    return Signals("student_t", [degrees_of_freedom])
