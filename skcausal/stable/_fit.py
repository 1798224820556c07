"""What both criteria are given, and what they return, on robustly standardised variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._core.parallel import Workers
from .._core.typing import Floats, Integers
from .._search import Candidate, Stage
from .._search.kernels import FamilyScore, GaussianScore
from .._search.linear import parent_limit
from .._search.orders import continue_search, random_starts
from .._search.swaps import search_by_swaps
from .._structural.fitting import Equation
from ..graph._constraints import Constraints

# At |skew| = 1 one tail is light or missing, and a single new row could score minus infinity.
LARGEST_SKEW = 0.995


@dataclass(frozen=True, eq=False)
class StableFit:
    alpha: float
    order: Integers
    weights: Floats
    location: Floats
    scale: Floats
    skew: Floats
    equations: Sequence[Equation] = ()  # if there are conditions


@dataclass(frozen=True, eq=False)
class GraphSearch:
    constraints: Constraints
    by_swaps: bool
    n_restarts: int
    rng: np.random.Generator
    workers: Workers

    def max_parents(self, n_samples: int) -> int:
        return parent_limit(n_samples, self.constraints)

    def best(
        self,
        make_score: Callable[[], FamilyScore],
        data: tuple[Any, ...],
        starts: Sequence[Candidate] = (),
    ) -> Candidate:
        """From the given starts, or from random ones. `data` is the score's screening data."""
        fresh = starts or random_starts(self.constraints, self.n_restarts, self.rng)
        if self.by_swaps:
            return search_by_swaps(make_score, self.constraints, fresh, self.workers)[0]
        (n_variables, n_samples), score = data[0].shape, make_score()
        bounded = partial(GaussianScore, data[-1], n_samples, score.max_parents, score.penalty)
        stages = [] if starts else [Stage(bounded, 2 * (n_variables - self.constraints.n_given))]
        stages.append(Stage(make_score, 10))
        return continue_search(stages, self.constraints, fresh, self.rng, self.workers)[0]
