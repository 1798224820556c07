"""One equation's log-likelihood on the rows, and its derivatives, at any point."""

from collections.abc import Iterator

import numpy as np

from ..._core.typing import Booleans, Floats, Integers
from ..._table.cells import BINARY
from ..._table.groups import ranges_within
from .._dag.blocks import Rows
from .._dag.kernels import noise_derivatives, total_log_density
from .._dag.probit_expansion import FEWEST_UNPROBED, ProbitBlock
from .kernels import MOST_LOG_FACTOR
from .points import Points
from .priors import SCALE_FEATURES

Derivatives = tuple[float, Floats, Floats]  # a value, its gradient, and minus its second derivative


class Likelihood:
    """It reads the chain's own rows and `features`, and so sees unknown values as last drawn.

    In each condition, the equation is a regression on its terms and a constant. A subclass gives
    the derivatives by those coefficients, and then by its `_extras`.
    """

    def __init__(self, rows: Rows, features: Floats, node: int) -> None:
        self.rows, self.features, self.node = rows, features, node
        self.points = Points(rows, node)
        form, at = self.points.form, self.points.places
        self._terms = [features[cause] for cause in form.curved]
        self._terms += [rows.design[cause, None] for cause in form.linear]
        self._of_terms = np.append(at["functions"], at["slopes"])
        self._levels = at["levels" if rows.groups else "intercept"]
        self.is_held = self._are_held() & bool(rows.groups)
        self._groups = np.flatnonzero(~(self.is_held & form.is_cut)).tolist()

    def value(self, point: Floats) -> float:
        return sum(self._value(point, group) for group in self._groups)

    def derivatives(self, point: Floats) -> Derivatives:
        total, gradient, curvature = 0.0, np.zeros(len(point)), np.zeros((len(point),) * 2)
        for group in self._groups:
            value, own_gradient, own_curvature = self._derivatives(point, group)
            places, jacobian = self._jacobian(point, group)
            total += value
            gradient[places] += own_gradient @ jacobian
            curvature[np.ix_(places, places)] += jacobian.T @ own_curvature @ jacobian
        return total, gradient, curvature

    def scores(self, point: Floats) -> Floats:
        """Each row's derivatives by the size of each parent's effect, the level and the spread."""
        return np.hstack([self._scores(point, group) for group in self._groups])

    def is_regular(self, temperature: float) -> bool:
        """Whether no parameter is known beforehand to rest on a few rows."""
        return bool(self._groups)

    def _jacobian(self, point: Floats, group: int) -> tuple[Integers, Floats]:
        """The places that a condition depends on, and how its own parameters follow them."""
        places = np.hstack([self._of_terms, self._levels[group], self._extras(group)])
        jacobian, terms = np.eye(len(places)), slice(len(self._of_terms))
        if not self.rows.groups:
            return places, jacobian
        jacobian[terms] *= self._gain(point, group)
        by_gain = np.zeros(len(places))
        by_gain[terms] = point[self._of_terms]
        return np.append(places, self.points.places["gains"][group]), np.c_[jacobian, by_gain]

    def _gain(self, point: Floats, group: int) -> float:
        return point[self.points.places["gains"][group]] if self.rows.groups else 1.0

    def _effects(self, point: Floats, group: int) -> Iterator[Floats]:
        """Of each parent."""
        coefficients, first = self._gain(point, group) * point[self._of_terms], 0
        for term in self._terms:
            yield coefficients[first : first + len(term)] @ term[:, self.rows.span(group)]
            first += len(term)

    def _design(self, group: int) -> list[Floats]:
        span = self.rows.span(group)
        return [*(term[:, span] for term in self._terms), self.rows.design[-1:, span]]

    def _are_held(self) -> Booleans:
        """The conditions with too few telling rows for an expansion in their own parameters."""
        raise NotImplementedError

    def _extras(self, group: int) -> Integers:
        raise NotImplementedError

    def _value(self, point: Floats, group: int) -> float:
        raise NotImplementedError

    def _derivatives(self, point: Floats, group: int) -> Derivatives:
        raise NotImplementedError

    def _scores(self, point: Floats, group: int) -> Floats:
        raise NotImplementedError


class NoiseLikelihood(Likelihood):
    """Of a continuous variable, or of the values that underlie a binned one."""

    def _are_held(self) -> Booleans:
        starts, outcome = self.rows.starts, self.rows.outcome(self.node)
        return (np.diff(starts) < FEWEST_UNPROBED) | (ranges_within(outcome[None], starts)[0] == 0)

    def _extras(self, group: int) -> Integers:
        at = self.points.places
        return np.append(at["spreads" if self.rows.groups else "scale"][group], at["curves"])

    def _noise(self, point: Floats, group: int) -> tuple[Floats, Floats]:
        """The log spread, which is one number under even noise, and the standardised noise."""
        span, log_spread = self.rows.span(group), point[self._extras(group)[:1]]
        residual = self.rows.outcome(self.node)[span] - point[self._levels[group]]
        for effect in self._effects(point, group):
            residual -= effect
        curves = point[self.points.places["curves"]]
        for cause, own in zip(self.points.form.uneven, curves, strict=True):
            log_spread = log_spread + own @ self.features[cause, SCALE_FEATURES, span]
        residual *= np.exp(-log_spread)
        return log_spread, residual

    def _value(self, point: Floats, group: int) -> float:
        log_spread, z = self._noise(point, group)
        reach = abs(log_spread - point[self._extras(group)[0]]).max()
        if not np.isfinite(z).all() or reach > MOST_LOG_FACTOR:
            return -np.inf
        law, shape = self.rows.law_of(self.node, group)
        return total_log_density(law, z, shape) - len(z) * log_spread.mean()

    def _by_noise(self, z: Floats, group: int) -> tuple[float, Floats, Floats]:
        law, shape = self.rows.law_of(self.node, group)
        return noise_derivatives(law, z, shape, self.rows.step)

    def _derivatives(self, point: Floats, group: int) -> Derivatives:
        """The law's curvature is averaged over the rows."""
        (log_spread, z), span = self._noise(point, group), self.rows.span(group)
        value, slopes, bends = self._by_noise(z, group)
        of_mean, n, cross = self._design(group), len(z), bends * z - slopes
        curves = (self.features[cause, SCALE_FEATURES, span] for cause in self.points.form.uneven)
        design, split = np.vstack([*of_mean, of_mean[-1], *curves]), len(self._of_terms) + 1
        design[:split] *= np.exp(-log_spread)
        gradient = -np.append(design[:split] @ slopes, design[split:] @ (slopes * z + 1))
        sides = (np.arange(len(design)) >= split).astype(int)
        information = np.array([[bends.sum(), cross.sum()], [cross.sum(), cross @ z]]) / n
        curvature = design @ design.T * information[np.ix_(sides, sides)]
        return value - n * log_spread.mean(), gradient, curvature

    def _scores(self, point: Floats, group: int) -> Floats:
        log_spread, z = self._noise(point, group)
        slopes = self._by_noise(z, group)[1]
        by_mean = slopes * np.exp(-log_spread)
        return np.array(
            [*(by_mean * own for own in self._effects(point, group)), by_mean, slopes * z + 1]
        )


class ProbitLikelihood(Likelihood):
    """Of a binary or ordinal variable, with its underlying values integrated out."""

    def is_regular(self, temperature: float) -> bool:
        """Every level must be common, and no side of a two-valued parent may nearly decide it."""
        levels, form = self.rows.levels(self.node), self.points.form
        n_cuts = max(len(self.points.places["thresholds"]), 1)
        counts = [np.bincount(levels, minlength=n_cuts + 1).min()]
        for cause in form.curved + form.linear:
            values = self.rows.design[cause]
            sides = values == values.min(), values == values.max()
            if (sides[0] | sides[1]).all():
                counts += [_off_mode(levels[side]) for side in sides]
        return bool(self._groups) and min(counts) >= FEWEST_UNPROBED * temperature

    def _are_held(self) -> Booleans:
        parts = np.split(self.rows.levels(self.node), self.rows.starts[1:-1])
        return np.array([_off_mode(levels) < FEWEST_UNPROBED for levels in parts])

    def _extras(self, group: int) -> Integers:
        return self.points.places["thresholds"]

    def _block(self, point: Floats, group: int, design: Floats, slopes: Floats) -> ProbitBlock:
        cells, node = self.rows.cells, self.node
        assert cells is not None
        return ProbitBlock(
            slice(0),
            np.hstack([-slopes, -point[self._levels[group]], point[self._extras(group)]]),
            design,
            self.rows.levels(node)[self.rows.span(group)],
            cells.cuts_of(node) if cells.kinds[node] == BINARY else np.zeros(0),
            1,
            float(group == self._groups[0]),
        )

    def _on_effects(self, point: Floats, group: int) -> ProbitBlock:
        design = np.vstack([*self._effects(point, group), self._design(group)[-1]])
        return self._block(point, group, design, np.ones(len(self._terms)))

    def _value(self, point: Floats, group: int) -> float:
        return self._on_effects(point, group).log_likelihood()

    def _derivatives(self, point: Floats, group: int) -> Derivatives:
        slopes = self._gain(point, group) * point[self._of_terms]
        found = self._block(point, group, np.vstack(self._design(group)), slopes).expand()
        signs = np.where(np.arange(len(found.gradient)) <= len(slopes), -1, 1)
        return found.level, signs * found.gradient, np.outer(signs, signs) * found.gram

    def _scores(self, point: Floats, group: int) -> Floats:
        return self._on_effects(point, group).scores(np.arange(len(self._terms) + 1))


def _off_mode(levels: Integers) -> int:
    return len(levels) - int(np.bincount(levels).max())


def likelihood_of(rows: Rows, features: Floats, node: int) -> Likelihood:
    """With the terms that the equation has at present."""
    return (ProbitLikelihood if rows.is_probit[node] else NoiseLikelihood)(rows, features, node)
