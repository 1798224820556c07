"""A model's parameters, in all groups, as a linear function of its free ones."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from ..._core.typing import Booleans, Floats
from .._model.layout import Layout
from .._syntax import Linear, Specification
from .origins import can_centre, centre_hidden, restore_hidden


@dataclass(frozen=True, eq=False)
class Joint:
    """Values are the parameters of each group in turn, and then the thresholds.

    In the units of X they are ``origin + links @ free``. Free parameters are in standardised units,
    and those that set thresholds come last. Each row of `bounds` has factors and then a constant.
    If `is_centred`, intercepts and thresholds there are those of centred hidden nodes.
    """

    layouts: Sequence[Layout]
    origin: Floats
    links: Floats
    bounds: Floats
    is_centred: bool = False

    @property
    def n_parameters(self) -> int:
        return len(self.layouts) * len(self.layouts[0].rows)

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """The groups' parameters, along the last axis."""
        return np.split(values[..., : self.n_parameters], len(self.layouts), axis=-1)

    def gather(self, field: str) -> np.ndarray:
        """A field of the layouts, with zeros for the thresholds."""
        joined = np.concatenate([getattr(layout, field) for layout in self.layouts])
        return np.pad(joined, (0, len(self.origin) - len(joined)))

    def to_standard(self, values: Floats) -> Floats:
        values = centre_hidden(self.layouts, values) if self.is_centred else values
        parts = map(Layout.to_standard, self.layouts, self.split(values))
        return np.concatenate([*parts, values[..., self.n_parameters :]], axis=-1)

    @cached_property
    def offset(self) -> Floats:
        return self.to_standard(self.origin)

    @cached_property
    def basis(self) -> Floats:
        """With `offset`, the same map to standardised values."""
        basis = self.to_standard(self.links.T) - self.to_standard(0 * self.origin)
        return np.where(abs(basis) > 1e-11, basis, 0).T

    def standard(self, free: Floats) -> Floats:
        return self.offset + self.basis @ free

    def in_units(self, free: Floats) -> Floats:
        """The values as the model states them."""
        values = self.origin + free @ self.links.T
        if self.is_centred:
            return restore_hidden(self.layouts, centre_hidden(self.layouts, values))
        return values

    def nearest(self, values: Floats) -> Floats:
        """The free parameters that come closest to these values, each in its own units."""
        units = np.linalg.norm(self.links, axis=1)
        weights = np.divide(1, units, out=0 * units, where=units > 0)
        return linalg.lstsq(self.links * weights[:, None], weights * (values - self.origin))[0]

    def only_set(self, is_chosen: Booleans) -> Booleans:
        """The free parameters that set no other values than these."""
        return abs(self.links[~is_chosen]).sum(axis=0) == 0

    @cached_property
    def free_bounds(self) -> tuple[Floats, Floats]:
        """Rows of length 1 and constants, which give positive numbers for valid free parameters."""
        rows, constants = self.bounds[:, :-1] @ self.links, self.bounds @ np.append(self.origin, 1)
        lengths = np.linalg.norm(rows, axis=1)
        if (constants[lengths == 0] < 0).any():
            raise ValueError("A fixed value of model breaks one of its bounds. Remove one of them.")
        moves = lengths > 0
        return rows[moves] / lengths[moves, None], constants[moves] / lengths[moves]


def join(specification: Specification, layouts: Sequence[Layout]) -> Joint:
    fixed = [np.nan if own.value is None else own.value for own in specification.thresholds]
    origin = np.concatenate([*(layout.fixed for layout in layouts), fixed])
    units = np.concatenate([*(layout.units for layout in layouts), np.ones(len(fixed))])
    links, origin = np.diag(units)[:, np.isnan(origin)], np.nan_to_num(origin)
    for equality in specification.equalities:
        origin, links = _eliminate(origin, links, _as_row(equality, len(origin)), equality.line)
    bounds = [_as_row(own, len(origin)) for own in specification.inequalities]
    joint = Joint(layouts, origin, links, np.reshape(bounds, (len(bounds), len(origin) + 1)))
    is_cut = np.arange(len(origin)) >= joint.n_parameters
    if not (joint.only_set(is_cut) | joint.only_set(~is_cut)).all():
        raise ValueError(
            "model ties a threshold to another kind of parameter. Give it its own label."
        )
    return replace(joint, is_centred=_ignores_origins(joint, specification))


def _ignores_origins(joint: Joint, specification: Specification) -> bool:
    """Whether every constraint and fixed threshold still holds when hidden nodes are centred."""
    size, n_free = joint.links.shape
    free = np.random.default_rng(0).uniform(0.2, 0.8, (n_free,))
    constraints = specification.equalities + specification.inequalities
    fixed = [Linear({place: 1}) for place in np.flatnonzero(~joint.links.any(axis=1)).tolist()]
    rows = np.reshape([_as_row(own, size)[:-1] for own in (*constraints, *fixed)], (-1, size))
    return can_centre(joint.layouts, joint.in_units(free), rows)


def _as_row(linear: Linear, size: int) -> Floats:
    row = np.zeros(size + 1)
    row[[*linear.factors, -1]] = *linear.factors.values(), linear.constant
    return row


def _eliminate(
    origin: Floats, links: Floats, row: Floats, line: int | None
) -> tuple[Floats, Floats]:
    """Solve for the last free parameter that the equality holds."""
    factors, constant = row[:-1] @ links, row[:-1] @ origin + row[-1]
    factors[abs(factors) <= 1e-10 * (abs(row[:-1]) @ abs(links))] = 0
    if not factors.any():
        if abs(constant) > 1e-9 * (abs(row[:-1]) @ abs(origin) + abs(row[-1])):
            where = f"Line {line} of model" if line else "group_equal"
            raise ValueError(
                f"{where} contradicts the fixed values or other constraints. Drop one."
            )
        return origin, links
    last = np.flatnonzero(factors)[-1]
    solved = links[:, last] / factors[last]
    links = links - np.outer(solved, factors)
    return origin - solved * constant, np.delete(links, last, axis=1)
