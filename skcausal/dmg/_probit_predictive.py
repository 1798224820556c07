"""Rows with discrete columns given posterior draws.

Once the levels that children see are fixed, all nodes are jointly Gaussian. A row's probability
is then a density of its continuous values times a rectangle for its underlying ones.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from .._missing import Belief, group_rows
from .._typing import Booleans, Floats, Integers
from ..graph._ordering import topological_order
from ._districts import districts
from ._layout import Layout, reduced_form
from ._predictive import Expectations, Predictive
from ._probit_sampling import threshold_nodes
from ._rectangles import lattice, rectangle

MOST_CELLS = 20_000
_POINTS_AT_ONCE = 100_000


class ProbitPredictive(Predictive):
    """Rows hold level codes in discrete columns. Each draw has `n_points` of one lattice."""

    def __init__(self, layout: Layout, draws: Floats, thresholds: Floats, n_points: int) -> None:
        super().__init__(layout, draws)
        owners, ends = threshold_nodes(layout), [(0, 0), (1, 1)]
        self.bounds = {
            node: np.pad(thresholds[:, owners == node], ends, constant_values=(-np.inf, np.inf))
            for node in np.unique(owners)
        }
        points = lattice(len(draws) * n_points, len(self.bounds))
        self.points = points.reshape(len(draws), n_points, -1)
        self.order = topological_order(layout.graphs()[0])

    def _regressors(self, rows: Floats) -> Floats:
        terms = slice(self.layout.n_nodes, -1)
        codes = (rows[:, self.layout.coded] - self.layout.centre[terms]) / self.layout.scale[terms]
        return np.column_stack([codes, np.ones(len(rows))])

    def _observe(self, prior: Belief, chunk: slice, seen: Booleans, rows: Floats) -> Belief:
        discrete = self.layout.n_levels[: len(seen)] > 0
        belief = super()._observe(prior, chunk, seen & ~discrete, rows)
        log_density, mean, nodes = belief.log_density, belief.mean, np.flatnonzero(seen & discrete)
        dependent = abs(belief.covariance[:, nodes][:, :, nodes]).max(axis=0) > 1e-12
        for part in (nodes[members] for members in districts(dependent)):
            root = np.linalg.cholesky(belief.covariance[:, part][:, :, part])
            gain = np.linalg.solve(root, belief.covariance[:, part])
            points = self.points[chunk, :, : len(part)]
            step = max(1, _POINTS_AT_ONCE // points[..., 0].size)
            for start in range(0, len(rows), step):
                some = slice(start, start + step)
                lower, upper = self._limits(chunk, part, rows[some]) - mean[:, some][..., part]
                log_mass, normals = rectangle(root, lower, upper, points)
                log_density[:, some] += log_mass
                mean[:, some] += normals @ gain
        return Belief(log_density, mean, belief.covariance)

    def _limits(self, chunk: slice, nodes: Integers, rows: Floats) -> Floats:
        """Shaped (2, draw, row, node)."""
        ends = [self.bounds[j][chunk][:, rows[:, j].astype(int) + [[0], [1]]] for j in nodes]
        return np.transpose(ends, (2, 1, 3, 0))

    def completions(self, rows: Floats, columns: Integers) -> tuple[Floats, Integers]:
        """Every way to fill the gaps in these discrete columns, and the row each comes from."""
        blocks, sources = [], []
        for gaps, members in group_rows(np.isnan(rows[:, columns])):
            n_levels = self.layout.n_levels[columns[gaps]]
            if np.prod(n_levels, dtype=float) > MOST_CELLS:
                raise ValueError(
                    f"Summing over {[self.layout.names[j] for j in columns[gaps]]} takes over "
                    f"{MOST_CELLS} combinations of levels. Use fewer columns, or fill some in."
                )
            levels = np.array(list(itertools.product(*map(range, n_levels))))
            sources.append(np.repeat(members, len(levels)))
            blocks.append(rows[sources[-1]])
            blocks[-1][:, columns[gaps]] = np.tile(levels, (len(members), 1))
        return np.vstack(blocks), np.concatenate(sources)

    def expect(self, rows: Floats) -> Expectations:
        """Once for each distinct row, summing over the missing levels that children see."""
        filled, sources = self.completions(rows, self.layout.coded)
        distinct, inverse = np.unique(
            np.nan_to_num(filled, nan=np.inf), axis=0, return_inverse=True
        )
        each = super().expect(np.where(np.isinf(distinct), np.nan, distinct))
        log_density, own = np.full(len(rows), -np.inf), each.log_density[inverse.ravel()]
        np.logaddexp.at(log_density, sources, own)
        averages = np.zeros((3, len(rows), self.layout.n_nodes))
        for average, values in zip(
            averages, (each.nodes, each.variances, each.errors), strict=True
        ):
            np.add.at(
                average,
                sources,
                np.exp(own - log_density[sources])[:, None] * values[inverse.ravel()],
            )
        return Expectations(log_density, *averages)

    def cell_probabilities(self, rows: Floats) -> Floats:
        """Shaped (draw, row), for rows that all have the same discrete columns and nothing else."""
        filled, sources = self.completions(rows, self.layout.coded)
        table = np.zeros((len(self.draws), len(rows)))
        for chunk, coefficients, errors in self._chunks(len(filled)):
            slopes, covariance = reduced_form(coefficients, errors)
            mean = self._regressors(filled) @ slopes.mT
            prior = Belief(np.zeros(mean.shape[:2]), mean, covariance)
            belief = self._observe(prior, chunk, ~np.isnan(filled[0]), filled)
            np.add.at(table[chunk].T, sources, np.exp(belief.log_density).T)
        return table

    def _solve(
        self, draw: int, coefficients: Floats, inputs: Floats, held: Mapping[int, float]
    ) -> Floats:
        """The nodes, and after them the observed columns. A held discrete column has that code."""
        layout, size = self.layout, self.layout.n_nodes
        terms, shown = np.zeros((len(inputs), len(layout.scale))), np.zeros(inputs.shape)
        for node in self.order:
            shown[:, node] = terms[:, node] = inputs[:, node] + terms @ coefficients[node]
            if node in self.bounds:
                codes = np.searchsorted(self.bounds[node][draw, 1:-1], terms[:, node])
                shown[:, node] = held.get(node, codes)
            elif node in held:
                shown[:, node] = terms[:, node] = held[node]
            for term in size + np.flatnonzero(layout.coded == node):
                terms[:, term] = (shown[:, node] - layout.centre[term]) / layout.scale[term]
        return np.hstack([terms[:, :size], shown[:, : layout.n_observed]])
