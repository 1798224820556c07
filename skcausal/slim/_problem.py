"""What stays fixed while a model is sampled."""

from dataclasses import dataclass

from .._mcmc import Schedule
from .._noise import Signals
from .._typing import Floats


@dataclass(frozen=True, eq=False)
class Problem:
    variables: Floats  # standardised, one variable a row
    signals: Signals
    edge_density: float | None
    schedule: Schedule
