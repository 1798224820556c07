"""With many rows, most sweeps run on an expansion of each equation's log-likelihood.

There is one for each block: an equation's rows in one condition. `summary_blocks.pxi` gives their
form, and `summarized_chain.py` keeps them up to date.
"""

from typing import NamedTuple

import numpy as np

from ..._core.typing import Booleans, Floats, Integers

MANY_ROWS = 10_000
ON_ROWS, EXPANDED, GAUSSIAN = range(3)
N_AXES = 8
DRIFTED, PROBE_ERROR, FAR_OFF = 0.2, 0.5, 2.0  # errors of the log-likelihood


class Expansion(NamedTuple):
    """At the point `direction`, where the log-likelihood is `level`."""

    form: int
    direction: Floats
    level: float
    gradient: Floats
    gram: Floats
    ratio: float = 1
    power: float = 0
    excess: Floats = np.zeros(0)
    axes: Floats = np.zeros((1, 0))

    def curved(self, move: Floats) -> Floats:
        """H @ move"""
        product = self.ratio * self.gram @ move
        return product + self.axes @ (self.excess * (move @ self.axes)) if self.power else product

    def value(self, node: int, direction: Floats) -> float:
        move = direction - self.direction
        total = self.level + move @ (self.gradient - self.curved(move) / 2)
        if self.power:
            stretch = move[node] / self.direction[node]
            total += self.power * (np.log1p(stretch) - stretch)
        return float(total)

    def pulls(self, node: int) -> Floats:
        pulls = self.gradient + self.curved(self.direction)
        pulls[node] -= self.power / self.direction[node]
        return pulls


class Summaries:
    """What the kernel reads, by (equation, condition).

    Equations share the products of the design, the first of `grams`. Those of discrete variables
    have their own, and `sources` says which.
    """

    def __init__(self, is_discrete: Booleans, n_groups: int, width: int) -> None:
        shape = len(is_discrete), n_groups
        self.sources: Integers = (is_discrete * is_discrete.cumsum()).astype(np.intc)
        self.grams = np.zeros((1 + is_discrete.sum(), n_groups, width, width))
        self.forms = np.full(shape, ON_ROWS, dtype=np.intc)
        self.powers, self.ratios = np.zeros((2, *shape))
        self.pulls, self.excess = np.zeros((*shape, width)), np.zeros((*shape, N_AXES))
        self.axes = np.zeros((*shape, width, N_AXES))
        self.expansions: dict[tuple[int, int], Expansion] = {}

    def store(self, node: int, group: int, expansion: Expansion) -> None:
        block, size = (node, group), len(expansion.direction)
        gram = self.grams[self.sources[node], group, :size, :size]
        if self.sources[node]:
            gram[:] = expansion.gram
        self.expansions[block], self.forms[block] = expansion._replace(gram=gram), expansion.form
        self.powers[block], self.ratios[block] = expansion.power, expansion.ratio
        self.pulls[block][:size] = expansion.pulls(node)
        n_axes = len(expansion.excess)
        self.excess[block] = 0
        self.excess[block][:n_axes], self.axes[block][:size, :n_axes] = (
            expansion.excess,
            expansion.axes,
        )
