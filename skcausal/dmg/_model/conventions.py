"""The choices in a model's text that leave its likelihood unchanged.

These are where scores and time have their origin, and which parameter gives a latent its scale.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import linalg

from ..._core.typing import Booleans, Floats
from .districts import districts
from .layout import Layout


def natural_basis(layout: Layout, correlation: Floats, is_held: Booleans) -> Floats:
    """A matrix from new terms to the stated ones. Latents with fixed loadings, such as a level and
    a slope, become the principal axes of the data within the span of those loadings."""
    stated = layout.matrices(np.nan_to_num(layout.fixed / layout.units))[0][: layout.n_observed]
    basis = _orthogonal_basis(layout, stated, is_held)
    loadings = _fixed_part(layout, stated @ basis)
    for block in _alike_latents(layout, is_held):
        own = loadings[:, block]
        n_indicators = np.count_nonzero(own.any(axis=1))
        if n_indicators < 2 or np.linalg.matrix_rank(own) < len(block):
            continue
        span, triangle = np.linalg.qr(own)
        axes = linalg.eigh(span.T @ correlation @ span)[1]
        trial = basis.copy()
        trial[:, block] = basis[:, block] @ np.linalg.solve(triangle, axes) * np.sqrt(n_indicators)
        basis = trial if _keeps_the_model(layout, trial) else basis
    return basis


def _fixed_part(layout: Layout, loadings: Floats) -> Floats:
    is_free = layout.matrices(np.isnan(layout.fixed))[0][: len(loadings)] > 0
    return np.where(is_free | (abs(loadings) < 1e-12), 0, loadings)


def _orthogonal_basis(layout: Layout, stated: Floats, is_held: Booleans) -> Floats:
    """Where the model lets a level take up any multiple of a slope, time is centred."""
    basis, latents = np.eye(len(layout.scale)), range(layout.n_observed, layout.n_nodes)
    is_fixed = layout.matrices(np.isnan(layout.fixed))[0][: len(stated)] == 0
    for slope in latents:
        loadings, levels = _fixed_part(layout, stated @ basis)[is_fixed[:, slope]], []
        for level in latents:
            if level != slope and not is_held[level] and loadings[:, level] @ loadings[:, slope]:
                trial = np.eye(len(basis))
                trial[level, slope] = 1
                levels += [level] * _keeps_the_model(layout, trial)
        shares = np.linalg.lstsq(loadings[:, levels], loadings[:, slope])[0]
        if levels and not np.allclose(loadings[:, levels] @ shares, loadings[:, slope], 1e-10):
            basis[:, slope] -= basis[:, levels] @ shares
    return basis


def _alike_latents(layout: Layout, is_held: Booleans) -> list[list[int]]:
    """Sets that covary, and have the same free causes and effects."""
    free, blocks = layout.matrices(np.isnan(layout.fixed))[0], defaultdict(list)
    for number, nodes in enumerate(districts(layout.graphs()[1])):
        for node in nodes[(nodes >= layout.n_observed) & ~is_held[nodes]]:
            blocks[number, free[node].tobytes(), free[:, node].tobytes()].append(int(node))
    return list(blocks.values())


def _keeps_the_model(layout: Layout, basis: Floats) -> bool:
    """Whether, in this basis, free parameters still reach only the same cells."""
    generic = np.random.default_rng(0).uniform(1, 2, len(layout.rows)) * layout.is_drawn
    moved = change_basis(*layout.matrices(generic), basis)
    return all(
        abs(new[old == 0]).max(initial=0) <= 1e-9 * abs(new).max()
        for old, new in zip(layout.matrices(generic), moved, strict=True)
    )


def change_basis(coefficients: Floats, covariance: Floats, basis: Floats) -> tuple[Floats, Floats]:
    """The same equations for new terms, of which the old are `basis` times."""
    size = covariance.shape[-1]
    inverse = np.linalg.inv(basis[:size, :size])
    moved = coefficients @ basis
    moved[..., size:] -= basis[:size, size:]
    return inverse @ moved, inverse @ covariance @ inverse.T


def natural_origin(layout: Layout, means: Floats) -> Floats:
    """A value for each term, near the `means` of those that have one, and as the fixed intercepts
    imply. A term stays at 0 if a free weight would carry its shift into a fixed intercept."""
    drawn = layout.matrices(layout.is_drawn * 1.0)[0] > 0
    is_tied, size = ~drawn[:, -1], len(layout.scale)
    can_move = drawn[is_tied].sum(axis=0) == 0
    can_move[np.flatnonzero(layout.n_levels)] = can_move[-1] = False
    equations = np.eye(layout.n_nodes, size) - layout.matrices(np.nan_to_num(layout.fixed))[0]
    has_mean = np.isfinite(means)
    design = np.vstack([np.eye(size)[has_mean], equations[is_tied]])
    target = np.append(means[has_mean], -equations[is_tied, -1])
    origin = np.zeros(size)
    origin[can_move] = np.linalg.lstsq(design[:, can_move], target)[0]
    return origin


def in_basis(layout: Layout, basis: Floats) -> Layout:
    """In units of the new terms. Weights that only now differ from 0 come last."""
    fixed, size = np.where(layout.is_drawn, 0, layout.fixed / layout.units), len(basis)
    coefficients, covariance = change_basis(*layout.matrices(fixed), basis)
    coefficients[abs(coefficients) < 1e-12] = 0
    fixed = layout.parameters(coefficients, covariance)
    fixed[np.isnan(layout.fixed)] = np.nan
    listed = layout.matrices(np.ones(len(fixed)))[0]
    rows, columns = np.nonzero((coefficients != 0) & (listed == 0))
    return replace(
        layout,
        centre=np.zeros(size),
        scale=np.ones(size),
        rows=np.append(layout.rows, rows),
        columns=np.append(layout.columns, columns),
        is_covariance=np.pad(layout.is_covariance, (0, len(rows))),
        fixed=np.append(fixed, coefficients[rows, columns]),
        level_values={
            node: layout.code_values(node) - basis[term, -1]
            for term, node in enumerate(layout.coded.tolist(), layout.n_nodes)
        },
    )


def scale_anchors(layout: Layout, is_held: Booleans) -> dict[int, int]:
    """For each latent whose scale is a convention, the one fixed parameter that sets it.

    A latent comes before any that its own anchor rests on.
    """
    is_anchor = np.isfinite(layout.fixed) & layout.is_present
    anchors: dict[int, int] = {}
    latents = [j for j in range(layout.n_observed, layout.n_nodes) if not is_held[j]]
    while True:
        found = len(anchors)
        for latent in (own for own in latents if own not in anchors):
            is_from = layout.columns == latent
            own = np.flatnonzero(is_anchor & (is_from | (layout.rows == latent)))
            has_free_effect = (is_from & layout.is_weight & np.isnan(layout.fixed)).any()
            if len(own) != 1 or not (has_free_effect and is_from[own[0]]):
                continue
            if layout.is_weight[own[0]] or layout.rows[own[0]] == latent:
                anchors[latent], is_anchor[own] = int(own[0]), False
        if len(anchors) == found:
            return anchors


def stretch_latent(layout: Layout, values: Floats, latent: int, stretch: Floats) -> None:
    """In place, with one stretch for each draw."""
    power = (layout.rows == latent) + np.where(layout.is_covariance, 1, -1) * (
        layout.columns == latent
    )
    values[..., power != 0] *= stretch[..., None] ** power[power != 0]
