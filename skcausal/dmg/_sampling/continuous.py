"""Run the chains of a mixed graph on continuous rows."""

from functools import partial

import numpy as np

from ..._core.parallel import Workers
from ..._core.typing import Floats
from ..._mcmc import Schedule, run_chains
from .._model.working import Working
from .kernels import MomentChain
from .patterns import Patterns


def sample_continuous(
    working: Working, rows: Floats, schedule: Schedule, rng: np.random.Generator, workers: Workers
) -> Floats:
    """Draws of all the working parameters."""
    systems = [working.system(rng) for _ in range(schedule.n_chains)]
    patterns = Patterns(working.rows(rows), systems[0].terms)
    makers = [partial(MomentChain, system, patterns) for system in systems]
    kept = run_chains(makers, schedule, rng, workers).kept
    return systems[0].parameters(kept["coefficients"], kept["covariances"])
