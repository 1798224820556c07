"""Pairs of columns whose residuals depend on each other, and whether a curve explains that."""

from typing import NamedTuple

import numpy as np
from scipy import special

from .._core.typing import Booleans, Floats, Integers
from .evidence import LAX_LEVEL, LEVEL, Evidence, regress_out, robust_scores, sizes
from .residual_tests import rank_waves, wave_statistic, wave_statistics

_ALL_PAIRS_UP_TO, _MOST_PAIRS = 20, 2000
_CELLS_AT_ONCE = 8000
_SLIGHT = 0.05  # of the noise's variance
_KNOTS = 0.05, 0.2, 0.4, 0.6, 0.8, 0.95


class Dependence(NamedTuple):
    pairs: Integers  # (later, earlier) in the causal order, the most dependent first
    is_clear: Booleans  # significant among all; the others only at the lax level
    blurs: Floats  # see `_blur_scores`
    is_diffuse: bool  # the edges together show that their causes are noisy measures

    def among(self, kept: Booleans) -> "Dependence":
        return Dependence(self.pairs[kept], self.is_clear[kept], self.blurs[kept], self.is_diffuse)


def find_dependence(evidence: Evidence) -> Dependence | None:
    """Plain correlation does not count: it comes of a weak edge that was left out."""
    if not len(pairs := _tested_pairs(evidence)):
        return None
    p_values, is_edge = _p_values(evidence, pairs), evidence.edges[*pairs.T]
    # Edges are few among the pairs and matter most, so half of the level is theirs.
    counts = np.where(is_edge, is_edge.sum(), (~is_edge).sum())
    adjusted = (least := p_values.min(axis=0)) * 2 * counts
    is_clear, blurs = adjusted < LEVEL, np.zeros(len(pairs))
    blurs[is_edge], pooled = _blur_scores(evidence, pairs[is_edge])
    if is_diffuse := special.ndtr(-pooled) < LEVEL:
        least = np.minimum(least, special.ndtr(-blurs))
    if not is_clear.any():
        if not is_diffuse:
            return None
        is_clear = blurs >= min(blurs.max(), -special.ndtri(LAX_LEVEL))
    # Away from the clear pairs, the lax level is shared between a pair's tests.
    is_near = np.isin(pairs, pairs[is_clear]).any(axis=1)
    kept = np.argsort(adjusted)
    kept = kept[((least * np.where(is_near, 1, len(p_values)) < LAX_LEVEL) | is_clear)[kept]]
    return Dependence(pairs[kept], is_clear[kept], blurs[kept], bool(is_diffuse))


def _blur_scores(evidence: Evidence, pairs: Integers) -> tuple[Floats, float]:
    """Standard normal scores, of each edge and of all, against a cause that is a noisy measure.

    By Tweedie's formula the true cause is expected at the measure plus a multiple of the slope of
    its log-density. The effect follows that, with the sign of its weight. A column that stands in
    for a hidden cause is such a measure too.
    """
    scores, unit = robust_scores(evidence.residuals)
    whole, curved = _density_slopes(scores)
    (effect, cause), n_rows = pairs.T, len(scores)
    products = np.array([whole[i] @ curved[j] for i, j in pairs.tolist()])
    spread = np.sqrt(np.square(whole).sum(axis=1)[effect] * np.square(curved).sum(axis=1)[cause])
    spread = np.maximum(spread / np.sqrt(n_rows), 1e-300)
    weights = evidence.slopes[effect, cause] * np.nan_to_num(unit[cause] / unit[effect], posinf=0)
    weights = weights.clip(-1, 1) * evidence.is_continuous[cause]
    pooled = weights @ products / max(np.linalg.norm(weights * spread), 1e-300)
    return -np.sign(weights) * products / spread, -float(pooled)


def _density_slopes(scores: Floats) -> tuple[Floats, Floats]:
    """Of each column's log-density, by score matching on a few smooth functions, one column a row.
    Also the part that a straight line does not explain."""
    z = np.ascontiguousarray(scores.T)
    bump, step, wide = np.exp(-(z**2) / 2), np.tanh(z), np.tanh(z / 3)
    ridge = z * bump
    basis = np.stack([wide, step, bump, ridge], axis=1)
    basis -= basis.mean(axis=2, keepdims=True)
    derivatives = np.column_stack([
        (len(scores) - np.vecdot(wide, wide)) / 3,
        len(scores) - np.vecdot(step, step),
        -ridge.sum(axis=1),
        bump.sum(axis=1) - np.vecdot(z, ridge),
    ])  # fmt: skip
    gram = basis @ basis.swapaxes(1, 2) + 1e-3 * np.eye(4)
    coefficients = np.linalg.solve(gram, -derivatives[..., None])
    whole, line = (coefficients.mT @ basis)[:, 0], z - z.mean(axis=1, keepdims=True)
    line /= np.maximum(np.linalg.norm(line, axis=1, keepdims=True), 1e-300)
    return whole, whole - (whole * line).sum(axis=1, keepdims=True) * line


def _tested_pairs(evidence: Evidence) -> Integers:
    tested = (evidence.position[:, None] > evidence.position) & ~evidence.confounded
    # The drawn residual of a column with levels shows every harmless departure from a probit.
    tested &= (evidence.can_warp | ~evidence.edges.any(axis=1))[:, None]
    if evidence.size > _ALL_PAIRS_UP_TO:
        tested &= evidence.edges
    pairs = np.argwhere(tested)
    return pairs[np.argsort(-abs(evidence.slopes[*pairs.T]), kind="stable")[:_MOST_PAIRS]]


def _p_values(evidence: Evidence, pairs: Integers) -> Floats:
    """Of any dependence, of shared large values, and of a bend in the mean: (3, pair)."""
    residuals, waves, n_rows = evidence.residuals, evidence.waves, len(evidence.residuals)
    lines, spreads = evidence.ranks.T, sizes(residuals).T
    found = np.ones((3, 2, len(pairs)))
    for start in range(0, len(pairs), step := max(_CELLS_AT_ONCE // n_rows, 1)):
        (i, j), part = pairs[start : start + step].T, found[:, :, start : start + step]
        bends = waves[j, 1]
        part[0] = wave_statistics(waves[i, 0], bends)
        part[1, 0] = n_rows * np.vecdot(spreads[i], spreads[j]) ** 2
        if (is_edge := evidence.own_edges[i, j]).any():
            bends[is_edge] = evidence.value_waves[j[is_edge], 1]
        part[2] = wave_statistics(lines[i, None], bends)
    return special.chdtrc(found[:, 1], found[:, 0])


def is_curve(evidence: Evidence, first: int, second: int, blur: float) -> bool:
    """Whether a curve, in either direction, removes most of the dependence between the two.

    A hidden cause also bends the mean, but slightly, or in the way that the `blur` measures, and it
    may change the shape of the noise too.
    """
    others = evidence.edges[first] | evidence.edges[second]
    others[[first, second]] = False
    for effect, cause in (first, second), (second, first):
        if not evidence.is_continuous[effect]:
            continue
        own, terms = evidence.values[:, cause], evidence.values[:, others]
        straight = np.column_stack([terms, own])
        hinges = np.maximum(own[:, None] - np.quantile(own, _KNOTS), 0)
        designs = straight, np.hstack([straight, hinges])
        rests = np.transpose([regress_out(evidence.values[:, effect], each) for each in designs])
        squares = np.square(rests).sum(axis=0)
        least = special.chdtri(len(_KNOTS), LEVEL), _SLIGHT * len(own), 3 * max(blur, 0) ** 2
        if not len(own) * np.log(squares[0] / squares[1]) > max(least):
            continue
        (before, _), (after, degrees) = (
            wave_statistic(waves[0], evidence.value_waves[cause, 0]) for waves in rank_waves(rests)
        )
        if after - degrees < (before - degrees) / 5:
            return True
    return False
