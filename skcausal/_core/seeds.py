"""Seeds: one independent stream a task, so results do not depend on where tasks run."""

from numbers import Integral

import numpy as np

from .typing import Seed


def as_generator(random_state: Seed) -> np.random.Generator:
    """A generator for any `random_state`. A generator that was passed in is advanced."""
    if isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state.integers(2**32, size=4))
    if isinstance(random_state, np.random.RandomState):
        return np.random.default_rng(random_state.randint(2**32, size=4, dtype=np.uint32))
    if random_state is None or (isinstance(random_state, Integral) and random_state >= 0):
        return np.random.default_rng(random_state)
    raise ValueError(
        "random_state must be None, a non-negative integer, a numpy RandomState or a numpy "
        f"Generator; got {random_state!r}."
    )


def spawn_seeds(rng: np.random.Generator, n_tasks: int) -> list[np.random.SeedSequence]:
    """Seeds hold no state, so a task that is run again after a failure repeats itself."""
    return np.random.SeedSequence(rng.integers(2**32, size=4)).spawn(n_tasks)


def task_generator(seed: np.random.SeedSequence) -> np.random.Generator:
    """The stream of one task, on numpy's fastest bit generator."""
    return np.random.Generator(np.random.SFC64(seed))
