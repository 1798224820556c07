"""Draw the unknown cells of a standardised table, and find its wild ones, given its equations.

A cell gets candidates from its own equation, and its children choose among them. With the present
value as one candidate, that is an exact Markov step. The same candidates give the probability of
the children were the cell wild, and so the odds that it is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logsumexp

from .._core.parallel import checkpoint
from .._core.typing import Booleans, Floats, Integers
from .._table.cells import Cells
from .equations import Equations, log_cauchy

_N_CANDIDATES = 24
_SUSPECT_SHARE = 0.04  # of a column's least probable residuals, beside those already set aside
_LEAST_WIDTH = 3  # standard deviations: wild values are spread more widely than honest ones
_CELLS_AT_ONCE = 20_000


@dataclass(frozen=True, eq=False)
class Wildness:
    """Each exact cell is, at its variable's rate, replaced by a Cauchy draw of this width."""

    rates: Floats
    width: float

    @classmethod
    def of(cls, recorded: Floats, aside: Booleans) -> "Wildness":
        """Each variable's rate is drawn toward the table's, by the weight of one wild cell."""
        overall = (aside.sum() + 0.5) / aside.size
        rates = (aside.sum(axis=1) + 1) / (aside.shape[1] + 1 / overall)
        sizes = abs(recorded[aside & ~np.isnan(recorded)])
        return cls(rates, max(float(np.median(sizes)) if len(sizes) else 0, _LEAST_WIDTH))

    def log_density(self, node: int, values: Floats) -> Floats:
        """Relative to the share of the honest cells."""
        return log_cauchy(values, 0, self.width) + np.log(self.rates[node] / (1 - self.rates[node]))


class Completion:
    """Arrays have a row for each variable. `recorded` is NaN where no exact value is known.

    `variables` and `aside` are updated in place.
    """

    def __init__(
        self,
        equations: Equations,
        cells: Cells | None,
        recorded: Floats,
        variables: Floats,
        aside: Booleans | None,
    ) -> None:
        self.equations, self.cells, self.recorded = equations, cells, recorded
        self.variables, self.aside = variables, aside
        self.wildness = None if aside is None else Wildness.of(recorded, aside)
        self.is_discrete = cells.is_discrete if cells else np.zeros(len(variables), dtype=bool)
        self.means = equations.intercepts(variables.shape[1])
        self.spreads = equations.spreads(variables.shape[1])
        for cause, values in enumerate(variables):
            equations.push(cause, values, self.means)

    def sweep(self, rng: np.random.Generator, *, decide: bool = False) -> None:
        """With `decide`, a cell is set aside if that is likelier than not, and not at random."""
        if self.cells:
            self.cells = self.cells.completed(self.variables)[1]
        for node in self.equations.order.tolist():
            rows = np.flatnonzero(np.isnan(self.recorded[node]) | self._suspects(node))
            for start in range(0, len(rows), _CELLS_AT_ONCE):
                checkpoint()
                self._update(node, rows[start : start + _CELLS_AT_ONCE], rng, decide)

    def _children(self, node: int) -> list[int]:
        return self.equations.links[node][0].tolist() if node in self.equations.links else []

    def _suspects(self, node: int) -> Booleans:
        found = np.zeros(self.variables.shape[1], dtype=bool)
        if self.aside is None or self.is_discrete[node]:
            return found
        for member in node, *self._children(node):
            if not self.is_discrete[member]:
                fit = self._log_density(
                    member, np.s_[:], self.variables[member], self.means[member]
                )
                found |= (fit <= np.quantile(fit, _SUSPECT_SHARE)) | self.aside[member]
        return found

    def _log_density(self, node: int, rows: Any, values: Floats, means: Floats) -> Floats:
        scale = self.spreads[node][rows]
        return self.equations.laws[node].log_density((values - means) / scale) - np.log(scale)

    def _noise_ends(self, node: int, rows: Integers, means: Floats) -> list[Floats]:
        assert self.cells is not None
        ends = self.cells.ends(node, self.equations.cuts.get(node))
        return [(end[rows, None] - means) / self.spreads[node, rows, None] for end in ends]

    def _candidates(self, node: int, rows: Integers, rng: np.random.Generator) -> Floats:
        uniform = (np.arange(_N_CANDIDATES) + rng.random((len(rows), 1))) / _N_CANDIDATES
        means, ends = self.means[node, rows, None], [np.array(-np.inf), np.array(np.inf)]
        if self.cells and self.cells.kinds[node] and not self.is_discrete[node]:
            ends = self._noise_ends(node, rows, means)
        noise = self.equations.laws[node].between(ends[0], ends[1], uniform)[0]
        underlying = means + self.spreads[node, rows, None] * noise
        if not self.cells or not self.is_discrete[node]:
            return underlying
        cuts = self.equations.cuts.get(node, self.cells.cuts_of(node))
        return self.cells.values_of(node)[np.searchsorted(cuts, underlying)]

    def _changes(self, node: int, rows: Integers, options: Floats) -> Floats:
        """Of the children's means: (child, row, option)."""
        if node not in self.equations.links:
            return np.zeros((0, *options.shape))
        coefficients, basis = self.equations.links[node][1], self.equations.basis
        new = (coefficients @ basis(node, options.ravel())).reshape(-1, *options.shape)
        new -= (coefficients @ basis(node, self.variables[node, rows]))[..., None]
        if (local := self.equations.local) is not None:
            new *= local.gains[self.equations.links[node][0][:, None], rows, None]
        return new

    def _log_fit(self, child: int, rows: Integers, means: Floats) -> Floats:
        if self.is_discrete[child]:
            lower, upper = self._noise_ends(child, rows, means)
            return self.equations.laws[child].between(lower, upper, np.array(0.5))[1]
        recorded = self.recorded[child, rows, None]
        known = ~np.isnan(recorded)
        values = np.where(known, recorded, self.variables[child, rows, None])
        fit = self._log_density(child, rows[:, None], values, means)
        if self.wildness is None:
            return fit
        return np.where(known, np.logaddexp(fit, self.wildness.log_density(child, values)), fit)

    def _update(self, node: int, rows: Integers, rng: np.random.Generator, decide: bool) -> None:
        """The options are the recorded value or else the present one, and then the candidates."""
        recorded = self.recorded[node, rows]
        known = ~np.isnan(recorded)
        first = np.where(known, recorded, self.variables[node, rows])
        options = np.column_stack([first, self._candidates(node, rows, rng)])
        changes, fit = self._changes(node, rows, options), np.zeros(options.shape)
        for child, change in zip(self._children(node), changes, strict=True):
            fit += self._log_fit(child, rows, self.means[child, rows, None] + change)
        merit = fit + rng.gumbel(size=fit.shape)
        if self.wildness is not None and self.aside is not None and not self.is_discrete[node]:
            odds = self.wildness.log_density(node, first) - fit[:, 0] - np.log(_N_CANDIDATES)
            odds += logsumexp(fit[:, 1:], axis=1) - self._log_density(
                node, rows, first, self.means[node, rows]
            )
            wild = known & (expit(odds) > (0.5 if decide else rng.random(len(rows))))
            merit[known, 0], self.aside[node, rows] = np.where(wild, -np.inf, np.inf)[known], wild
        chosen = np.arange(len(rows)), merit.argmax(axis=1)
        self.variables[node, rows] = options[chosen]
        self.means[np.array(self._children(node), dtype=int)[:, None], rows] += changes[:, *chosen]
