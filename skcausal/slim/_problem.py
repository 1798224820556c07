"""What stays fixed while a model is sampled."""

from dataclasses import dataclass

import numpy as np

from .._mcmc import Schedule
from .._missing import fill_at_random
from .._noise import Signals
from .._typing import Booleans, Floats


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
