"""Rows under draws of the equations, in the units of X. NaN is missing."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from .._core.lattice import lattice, shifted_lattices
from .._core.typing import Booleans, Floats, Integers
from .._table.columns import Coding
from .equations import Equations, Pass, mean_changes, quantiles, simulate, weigh
from .local import Setting

_N_DRAWS, _N_WEIGHED_DRAWS = 100, 32
_N_CONTRAST_ROWS, _FEWEST_CONTRAST_ROWS = 8192, 512
_NUMBERS_AT_ONCE = 2_000_000


class Expected(NamedTuple):
    filled: Floats  # the columns with their gaps filled, and then the hidden causes
    residuals: Floats  # of the columns' underlying variables


@dataclass(frozen=True, eq=False)
class CellPredictive:
    coding: Coding
    draws: Callable[[int], Sequence[Equations]]  # at most so many, and the same on every call
    setting: Setting | None = None  # of the rows that are given or drawn
    n_particles: int = 256

    def _at(self, draws: Sequence[Equations], rows: Integers) -> Iterator[Equations]:
        setting = self.setting and self.setting.take(rows % len(self.setting.codes))
        return (draw.at(setting) for draw in draws)

    def log_density(self, X: Floats) -> Floats:
        out, few = np.empty(len(X)), self.draws(_N_WEIGHED_DRAWS)
        is_open = self.leaves_causes_open(X) | (len(few[0].order) > X.shape[1])
        if not is_open.all():
            closed = np.flatnonzero(~is_open)
            draws, given = self._at(self.draws(_N_DRAWS), closed), np.ascontiguousarray(X[closed].T)
            terms = [
                weigh(draw, self.coding, given, np.full(given.shape, 0.5))[0] for draw in draws
            ]
            out[closed] = logsumexp(terms, axis=0) - np.log(len(terms))
        for rows, log_weights, _ in self._particles(X, np.flatnonzero(is_open), few):
            out[rows] = logsumexp(log_weights, axis=1) - np.log(log_weights.shape[1])
        return out

    def leaves_causes_open(self, X: Floats) -> Booleans:
        """The rows in which children may see something else than the row shows."""
        found = np.isnan(X).sum(axis=1) > 0
        for node, column in self.coding.special.items():
            low, high = column.limits
            found |= (X[:, node] <= low) | (X[:, node] >= high) | (column.wild is not None)
        return found

    def _particles(
        self,
        X: Floats,
        rows: Integers,
        draws: Sequence[Equations],
        rng: np.random.Generator | None = None,
    ) -> Iterator[tuple[Integers, Floats, list[Pass]]]:
        """For some rows at a time: log weights shaped (row, particle), and a pass for each draw.

        Without a generator, every row gets the same quantiles.
        """
        n_nodes, count = len(draws[0].order), -(-self.n_particles // len(draws))
        points = lattice(count * len(draws), n_nodes).reshape(len(draws), count, n_nodes)
        step = max(_NUMBERS_AT_ONCE // points.size, 1)
        for some in (rows[start : start + step] for start in range(0, len(rows), step)):
            given = np.pad(X[some].T, [(0, n_nodes - X.shape[1]), (0, 0)], constant_values=np.nan)
            given = np.repeat(given, count, axis=1)
            uniforms = (
                rng.random(given.shape) if rng else np.tile(own.T, len(some)) for own in points
            )
            pairs = zip(self._at(draws, np.repeat(some, count)), uniforms, strict=True)
            found = [weigh(draw, self.coding, given, uniform) for draw, uniform in pairs]
            log_weights = np.hstack([total.reshape(-1, count) for total, _ in found])
            yield some, log_weights, [result for _, result in found]

    def expect(self, X: Floats, rng: np.random.Generator | None = None) -> Expected:
        """Means or, for levels, the likeliest. With a generator, one random draw in their place."""
        draws, size = self.draws(_N_WEIGHED_DRAWS), X.shape[1]
        filled, residuals = np.empty((2, len(X), len(draws[0].order)))
        for rows, log_weights, passes in self._particles(X, np.arange(len(X)), draws, rng):
            if rng:
                log_weights += rng.gumbel(size=log_weights.shape)
                log_weights[log_weights < log_weights.max(axis=1, keepdims=True)] = -np.inf
            shares, shape = softmax(log_weights, axis=1), (filled.shape[1], len(rows), -1)
            values = np.concatenate([own.values.reshape(shape) for own in passes], axis=2)
            noise = [own.disturbances.reshape(shape) for own in passes]
            residuals[rows] = np.einsum("nrp,rp->rn", np.concatenate(noise, axis=2), shares)
            filled[rows] = np.transpose(
                [self._summarize(*own, shares) for own in enumerate(values)]
            )
        filled[:, :size] = np.where(np.isnan(X), filled[:, :size], X)
        return Expected(filled, residuals[:, :size])

    def beliefs(self, X: Floats, rows: Integers) -> Floats:
        """Of these rows, shaped (3, column, row): the mean and standard deviation of what each
        column's children see, and its expected residual."""
        draws, size, found = self.draws(1), X.shape[1], []
        for some, log_weights, (own,) in self._particles(X, rows, draws):
            shares, shape = softmax(log_weights, axis=1), (len(own.values), len(some), -1)
            shown = own.shown(self.coding).reshape(shape)
            mean = (shown * shares).sum(axis=2)
            variance = (np.square(shown - mean[..., None]) * shares).sum(axis=2)
            residual = ((own.spreads * own.noise).reshape(shape) * shares).sum(axis=2)
            found.append(np.array([mean, np.sqrt(variance), residual])[:, :size])
        return np.concatenate(found, axis=2)

    def _summarize(self, node: int, values: Floats, shares: Floats) -> Floats:
        column = self.coding[node]
        if not column.has_levels:
            return column.nearest((values * shares).sum(axis=1))
        votes = [((values == value) * shares).sum(axis=1) for value in column.level_values]
        return column.level_values[np.argmax(votes, axis=0)]

    def sample(self, n_samples: int, held: Mapping[int, float], rng: np.random.Generator) -> Floats:
        draws, size = self.draws(5 * _N_DRAWS), len(self.coding.names)
        X, dealt = np.empty((n_samples, size)), rng.integers(len(draws), size=n_samples)
        for index in np.unique(dealt):
            rows = np.flatnonzero(dealt == index)
            draw = next(self._at([draws[index]], rows))
            noise = quantiles(draw, rng.random((len(draw.order), len(rows))))
            X[rows] = simulate(draw, self.coding, noise, held).values[:size].T
        return X

    def contrast(self, node: int, values: Floats, n_draws: int) -> Floats:
        """The total and direct changes in the mean of each node: (2, draw, node)."""
        draws = self.draws(n_draws)
        n_nodes, n_rows = len(draws[0].order), _N_CONTRAST_ROWS // len(draws)
        changes = np.zeros((2, len(draws), n_nodes))
        lattices = shifted_lattices(n_rows := max(n_rows, _FEWEST_CONTRAST_ROWS), n_nodes)
        for index, draw in enumerate(self._at(draws, np.arange(n_rows))):
            if node not in draw.links:
                continue
            noise = quantiles(draw, next(lattices).T)
            first, second = (simulate(draw, self.coding, noise, {node: v}) for v in values)
            direct = _moved_directly(draw, first, node, self.coding[node].warp(values))
            for change, new in zip(changes, (second, direct), strict=True):
                spreads = first.spreads, new.spreads
                change[index] = mean_changes(
                    draw, self.coding, first.means, new.means, noise, spreads
                )
        return changes


def _moved_directly(draw: Equations, old: Pass, node: int, ends: Floats) -> Pass:
    """The means and spreads, had only the node's own edges seen it go from one end to the other."""
    low, high = np.zeros((2, *old.means.shape))
    for value, pushed in zip(ends[:, None], (low, high), strict=True):
        draw.push(node, value, pushed)
    before, after = (draw.stretched(node, value, np.ones((len(low), 1))) for value in ends[:, None])
    return old._replace(means=old.means + (high - low), spreads=old.spreads * (after / before))
