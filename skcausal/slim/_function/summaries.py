"""With many rows, most sweeps draw each equation from a normal approximation.

Now and then the chain visits the rows, which also updates edges, kinds of function, laws and
unknown values. Each equation's expansion is then checked at one draw. One that has drifted, lost
its form or had its values redrawn is made anew. If that is far off too, its equation keeps to the
rows until the next visit.
"""

from collections.abc import Sequence

import numpy as np

from ..._core.typing import Booleans, Floats, Integers
from ..._mcmc.chain import Chain
from ..._table.cells import BINNED
from .._dag.blocks import Rows
from .._dag.redraws import VISIT_COST, Information, period_for
from .._dag.summaries import MANY_ROWS
from .._problem import Problem
from .expansion import Expansion
from .kernels import FunctionChain
from .likelihood import likelihood_of
from .points import Form
from .priors import FunctionPriors

_ROWS_A_SWEEP, _LONGEST_PERIOD = 1000, 15  # edges only change at visits, so these cannot be rare
_FIRST_VISIT = 20  # the start may be too far out for an expansion
_SURVEY_SWEEPS = 4  # between two draws of the unknown values, which are then about unrelated
_DRIFTED, _FAR_OFF = 1, 2  # see `Expansion.settle`
_ROWS_A_CONDITION = 500  # on average. Shorter ones cost more to look after than their rows do


def suits_summaries(problem: Problem) -> bool:
    sizes = problem.groups.sizes if problem.groups else np.array([problem.variables.shape[1]])
    return bool(sizes.sum() >= MANY_ROWS and sizes.mean() >= _ROWS_A_CONDITION)


def cheapest_period(longest_periods: Integers) -> int:
    """Equations that cannot wait so long keep to the rows. 0 if all had better do so."""

    def cost(period: int) -> float:
        return float(np.where(longest_periods >= period, VISIT_COST / period, 1).mean())

    return min(np.unique(longest_periods[longest_periods > VISIT_COST]), key=cost, default=0)


class Summarized:
    """Readies a chain without hidden causes for each of its sweeps.

    `is_unknown` marks the terms with values that the chain draws.
    """

    def __init__(
        self,
        chain: FunctionChain,
        rows: Rows,
        is_unknown: Booleans,
        priors: FunctionPriors,
        temperature: float,
    ) -> None:
        self.chain, self.rows, self.is_unknown = chain, rows, is_unknown
        self.priors, self.temperature = priors, temperature
        self.covariances = np.array([_covariance(own) for own in chain.features])
        self.period = min(rows.design.shape[1] // _ROWS_A_SWEEP, _LONGEST_PERIOD)
        self.expansions: dict[int, Expansion | None] = dict.fromkeys(range(len(rows.kinds)))
        self.n_sweeps, self.last_visit, self.next_visit = 0, -2, _FIRST_VISIT

    def ready(self, rng: np.random.Generator) -> FunctionChain:
        if self.n_sweeps == _FIRST_VISIT:
            self._survey()
        if self.n_sweeps == self.last_visit + 1:
            self._renew(rng)
        is_visit = self.n_sweeps == self.next_visit and bool(self.expansions)
        for node, own in self.expansions.items():
            if own:
                own.points.write(own.checked if is_visit else own.draw(rng), self.covariances)
            self.chain.is_resting[node] = bool(own) and not is_visit
        self.chain.is_eager = is_visit
        if is_visit:
            self.last_visit = self.n_sweeps
            self.next_visit += min(self.n_sweeps // 3, self.period)
        self.n_sweeps += 1
        return self.chain

    def _sees_unknown(self, node: int) -> bool:
        is_seen = self.rows.state["weights"][node] != 0
        is_seen[node] = True
        return bool(self.rows.kinds[node] == BINNED or self.is_unknown[is_seen].any())

    def _survey(self) -> None:
        """Choose the period, by the share of the information that unknown values bear."""
        nodes = list(filter(self._sees_unknown, self.expansions))
        likelihoods = [likelihood_of(self.rows, self.chain.features, node) for node in nodes]
        surveyed = [(own, own.points.read()) for own in likelihoods if own.is_regular(1)]
        earlier = [own.scores(point) for own, point in surveyed]
        self.chain.advance(_SURVEY_SWEEPS * bool(surveyed))
        periods = np.full(len(self.expansions), self.period)
        for (own, point), first in zip(surveyed, earlier, strict=True):
            share = Information.between(own.scores(point), first).share_missing()
            periods[own.node] = period_for(share, self.period)
        self.period = cheapest_period(periods)
        self.expansions = dict.fromkeys(np.flatnonzero(periods >= (self.period or np.inf)).tolist())

    def _renew(self, rng: np.random.Generator) -> None:
        for term in np.flatnonzero(self.is_unknown[: len(self.covariances)]):
            self.covariances[term] = _covariance(self.chain.features[term])
        self.expansions = {node: self._expand(node, rng) for node in self.expansions}

    def _expand(self, node: int, rng: np.random.Generator) -> Expansion | None:
        old, setting = self.expansions[node], (self.priors, 1 / self.temperature, rng)
        is_same = old and old.points.form == Form.of(self.chain.state, node)
        if old and is_same and not self._sees_unknown(node) and old.settle(*setting) < _DRIFTED:
            return old
        likelihood = likelihood_of(self.rows, self.chain.features, node)
        if not likelihood.is_regular(self.temperature):
            return None
        new = Expansion(likelihood)
        return new if new.settle(*setting) < _FAR_OFF else None


def _covariance(features: Floats) -> Floats:
    means = features.mean(axis=1)
    return features @ features.T / features.shape[1] - np.outer(means, means)


class SummarizedBlend(Chain):
    """A `BlendChain` whose members return to Python between their sweeps."""

    def __init__(
        self, members: Sequence[Summarized], weights: Floats, rng: np.random.Generator
    ) -> None:
        super().__init__(rng, members[0].chain.layout)
        self.members, self.weights, self.rng = members, weights, rng

    def _next(self) -> FunctionChain:
        return self.members[self.rng.choice(len(self.members), p=self.weights)].ready(self.rng)

    def advance(self, n_sweeps: int) -> None:
        for _ in range(n_sweeps):
            self._next().advance(1)

    def record(
        self, start: int, stop: int, thin: int, kept: Floats, total: Floats, n_nonzero: Floats
    ) -> None:
        for draw in range(start, stop):
            self._next().record(draw, draw + 1, thin, kept, total, n_nonzero)
