"""Where each parameter of a model sits in its matrices, and in what units.

Nodes are the observed variables, then the latent ones. Terms are the nodes, then the level codes
that children depend on, then the constant. All computing is on standardised terms.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._core.typing import Booleans, Floats, Integers
from .._syntax import Specification

# Stands in for a variance that is fixed at zero, on the standardised scale.
TINY_VARIANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Layout:
    names: list[str]  # of the nodes
    n_observed: int
    n_levels: Integers  # of each node; 0 if it is continuous
    coded: Integers  # the nodes whose level codes are terms
    centre: Floats  # of each term
    scale: Floats
    rows: Integers  # of each parameter: a node
    columns: Integers  # a term
    is_covariance: Booleans
    fixed: Floats  # NaN if free
    level_values: dict[int, Floats] = field(default_factory=dict)  # by coded node, if not 0, 1, ...

    @property
    def n_nodes(self) -> int:
        return len(self.names)

    @property
    def is_intercept(self) -> Booleans:
        return self.columns == len(self.scale) - 1

    @property
    def is_weight(self) -> Booleans:
        return ~self.is_covariance & ~self.is_intercept

    @property
    def is_variance(self) -> Booleans:
        return self.is_covariance & (self.rows == self.columns)

    @property
    def is_present(self) -> Booleans:
        return self.fixed != 0

    @property
    def is_drawn(self) -> Booleans:
        """An underlying variable's intercept only duplicates its thresholds, but helps mixing."""
        return np.isnan(self.fixed) | (self.is_intercept & (self.n_levels[self.rows] > 0))

    @property
    def causes(self) -> Integers:
        """The node behind each parameter's term; the constant is given node 0."""
        return np.concatenate([np.arange(self.n_nodes), self.coded, [0]])[self.columns]

    @property
    def units(self) -> Floats:
        """What one standardised unit of each parameter is worth."""
        power = np.where(self.is_covariance, 1.0, -1.0)
        return self.scale[self.rows] * self.scale[self.columns] ** power

    def standard_rows(self, values: Floats) -> Floats:
        return (values - self.centre[: self.n_observed]) / self.scale[: self.n_observed]

    def code_values(self, node: int) -> Floats:
        """What the children of a coded node see at each of its levels, standardised."""
        term = self.n_nodes + np.searchsorted(self.coded, node)
        values = self.level_values.get(node, np.arange(self.n_levels[node]))
        return (values - self.centre[term]) / self.scale[term]

    def _offsets(self, values: Floats) -> Floats:
        """What centring moves into each intercept."""
        weights = np.flatnonzero(self.is_weight)
        same_row = self.rows[weights, None] == self.rows[self.is_intercept]
        explained = values[..., weights] * self.centre[self.columns[weights]] @ same_row
        return self.centre[self.rows[self.is_intercept]] - explained

    def to_units(self, standard: Floats) -> Floats:
        values = standard * self.units
        values[..., self.is_intercept] += self._offsets(values)
        return values

    def to_standard(self, values: Floats) -> Floats:
        standard = values.copy()
        standard[..., self.is_intercept] -= self._offsets(values)
        return standard / self.units

    def matrices(self, values: Floats) -> tuple[Floats, Floats]:
        """Coefficients (..., node, term) and error covariances (..., node, node)."""
        coefficients = np.zeros((*values.shape[:-1], self.n_nodes, len(self.scale)))
        covariance = np.zeros((*values.shape[:-1], self.n_nodes, self.n_nodes))
        own, other = self.is_covariance, ~self.is_covariance
        coefficients[..., self.rows[other], self.columns[other]] = values[..., other]
        covariance[..., self.rows[own], self.columns[own]] = values[..., own]
        covariance[..., self.columns[own], self.rows[own]] = values[..., own]
        return coefficients, covariance

    def parameters(self, coefficients: Floats, covariance: Floats) -> Floats:
        """The inverse of `matrices`."""
        own = covariance[..., self.rows, np.where(self.is_covariance, self.columns, 0)]
        return np.where(self.is_covariance, own, coefficients[..., self.rows, self.columns])

    def standard_matrices(self, standard: Floats) -> tuple[Floats, Floats]:
        coefficients, covariance = self.matrices(standard)
        nodes = np.arange(self.n_nodes)
        variances = covariance[..., nodes, nodes]
        covariance[..., nodes, nodes] = np.where(variances == 0, TINY_VARIANCE, variances)
        return coefficients, covariance

    def graphs(self) -> tuple[Booleans, Booleans]:
        """Directed edges between nodes, indexed [effect, cause], and bi-directed ones."""
        directed = np.zeros((self.n_nodes, self.n_nodes), dtype=bool)
        edges = self.is_weight & self.is_present
        directed[self.rows[edges], self.causes[edges]] = True
        return directed, self.matrices(self.is_present * 1.0)[1] != 0


def threshold_nodes(layout: Layout) -> Integers:
    return np.repeat(np.arange(layout.n_nodes), np.maximum(layout.n_levels - 1, 0))


def reduced_form(coefficients: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """The nodes' regression on the terms that are not nodes, and the covariance around it."""
    size = covariance.shape[-1]
    total = np.linalg.inv(np.eye(size) - coefficients[..., :size])
    return total @ coefficients[..., size:], total @ covariance @ total.mT


def lay_out(
    specification: Specification,
    mean: Floats,
    deviation: Floats,
    n_levels: Integers,
    seen_levels: Mapping[int, Floats],
    anchored: Collection[str] = (),
) -> Layout:
    """`seen_levels` has the values of the levels of those nodes whose children see them.

    `mean` and `deviation` are of the observed columns, with those values in the place of codes.
    The `anchored` columns have fixed or tied thresholds.
    """
    names = [*specification.observed, *specification.latents]
    node: Mapping[str, int] = {name: index for index, name in enumerate(names)}
    table: list[Any] = [
        (node[p.rhs], node[p.lhs]) if p.op == "=~" else (node[p.lhs], node.get(p.rhs, -1))
        for p in specification.parameters
    ]
    rows, columns = np.array(table).T
    operators = np.array([parameter.op for parameter in specification.parameters])
    fixed = np.array([np.nan if p.value is None else p.value for p in specification.parameters])
    is_covariance, is_intercept = operators == "~~", operators == "~1"
    is_weight = ~is_covariance & ~is_intercept
    n_levels = np.pad(n_levels, (0, len(names) - len(mean)))
    discrete = n_levels > 0
    # The scale and the location of an underlying variable are conventions.
    is_freed = np.array([p.is_freed and p.lhs in anchored for p in specification.parameters])
    by_convention = discrete[rows] & np.isnan(fixed) & ~is_freed
    fixed[is_covariance & (rows == columns) & by_convention] = 1
    fixed[is_intercept & by_convention] = 0

    sees_code = is_weight & np.isin(columns, list(seen_levels))
    coded = np.unique(columns[sees_code])
    columns[sees_code] = len(names) + np.searchsorted(coded, columns[sees_code])
    columns[is_intercept] = len(names) + len(coded)
    centre, scale = np.zeros(len(names) + len(coded) + 1), np.ones(len(names) + len(coded) + 1)
    continuous = np.flatnonzero(~discrete[: len(mean)])
    for terms, sources in (continuous, continuous), (len(names) + np.arange(len(coded)), coded):
        centre[terms], scale[terms] = mean[sources], deviation[sources]

    parameters, values = (rows, columns, is_covariance, fixed), dict(seen_levels)
    layout = Layout(names, len(mean), n_levels, coded, centre, scale, *parameters, values)
    _scale_latents(layout)
    usual = np.where(np.isin(rows, continuous), np.isnan(fixed), (fixed == 0) | discrete[rows])
    if not usual[is_intercept].all():  # with a model of the means, centring would change it
        centre[:] = 0
    return layout


def _scale_latents(layout: Layout) -> None:
    """Each latent takes the scale that makes the fixed parameter which defines it 1."""
    scale, known = layout.scale, np.ones(len(layout.scale), dtype=bool)
    known[layout.n_observed : layout.n_nodes] = False
    anchors = np.flatnonzero(np.isfinite(layout.fixed) & layout.is_present & ~layout.is_intercept)
    for _ in range(layout.n_nodes - layout.n_observed):
        for row, column, value, is_covariance in zip(
            layout.rows[anchors],
            layout.columns[anchors],
            abs(layout.fixed[anchors]),
            layout.is_covariance[anchors],
            strict=True,
        ):
            if is_covariance and row == column and not known[row]:
                scale[row], known[row] = np.sqrt(value), True
            elif not is_covariance and known[row] and not known[column]:
                scale[column], known[column] = scale[row] / value, True
            elif not is_covariance and known[column] and not known[row]:
                scale[row], known[row] = scale[column] * value, True
