"""What stays fixed while a model is sampled."""

from dataclasses import dataclass

import numpy as np

from .._mcmc import Schedule
from .._missing import fill_at_random
from .._noise import Signals
from .._typing import Floats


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

    def filled(self, rng: np.random.Generator) -> Floats:
        return fill_at_random(self.variables, rng)
