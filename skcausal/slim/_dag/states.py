"""A chain's first state, and its draws in the units of X."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._core.typing import Booleans, Floats, Integers
from ..._mcmc import Draws
from ..._mcmc.alignment import align_draws
from ..._structural.fitting import Equation
from ..._structural.local import hold_level, in_units, shrinkage
from ..._table.cells import ORDINAL, Cells
from ..._table.context import Context, Echo
from ..._table.groups import ALIKE, CUT, FREE, RESCALED, USUAL, Groups

LOCAL_FIELDS = "changes", "offsets", "gains", "spreads"
GIVEN_FIELDS = "lag_weights", "covariate_weights"


def start_equation(
    state: Mapping[str, Floats], node: int, found: Equation, cells: Cells | None
) -> None:
    """All but the weights."""
    state["intercept"][node], state["scale"][node] = found.intercept, found.scale
    if cells is not None and cells.kinds[node] == ORDINAL:
        state["thresholds"][cells.ordinal_owners == node] = found.cuts
    for name, values in (found.local or {}).items():
        state[name][node, : len(values)] = values


def start_conditions(state: Mapping[str, Floats], groups: Groups, cells: Cells | None) -> None:
    """What the equations leave open, once they are set."""
    size = len(groups.roles)
    changes, offsets, gains, spreads = (state[name] for name in LOCAL_FIELDS)
    unset = groups.is_aside & (changes == USUAL)
    changes[unset], gains[unset] = CUT, 0
    scale, is_usual = state["scale"][:size, None], changes == USUAL
    if groups.pooling == ALIKE:
        state["offset_sd"][:] = state["spread_sd"][:] = groups.alike_sd
        offsets[is_usual], spreads[:] = 0, np.where(changes < RESCALED, scale, spreads)
        return
    pairs = ("offset_sd", offsets, scale[:, 0]), ("spread_sd", np.log(spreads / scale), 1)
    for name, values, unit in pairs:
        square = np.square(values * is_usual).sum(axis=1) / np.maximum(is_usual.sum(axis=1), 1)
        state[name][:] = np.sqrt(square + np.square(unit) / groups.starts[-1])
    if groups.pooling == FREE:
        state["offset_sd"][~cells.is_probit[:size] if cells else ...] = groups.free_sd


def add_echoes(draws: Draws, echo: Echo, rng: np.random.Generator) -> None:
    """In place, from the weights of filtered variables to those of the columns."""
    weights = draws.kept["weights"]
    size = weights.shape[-2]
    lagged = weights[..., size : 2 * size]
    lagged += echo.lagged(weights[..., :size], rng)
    draws.mean["weights"][:, size : 2 * size] = lagged.mean(axis=(0, 1))
    draws.nonzero["weights"][:, size : 2 * size] = (lagged != 0).mean(axis=(0, 1))


def has_own_law(draws: Draws) -> Booleans:
    """By (column, condition). Predictions give such noise the law of a known target."""
    return draws.nonzero["own_shapes"] > 0.5


def dag_posterior(
    kept: Mapping[str, Floats],
    mean: Floats,
    scale: Floats,
    cells: Cells | None = None,
    context: Context | None = None,
    mirrored: Integers | None = None,
) -> dict[str, Any]:
    """Draws of the state of a DAG chain, in the units of X or of the underlying variables."""
    size, (origin, unit) = len(mean), (cells.origin, cells.unit) if cells else (mean, scale)
    n_equations, groups = kept["scale"].shape[-1], context.groups if context else None
    weights, intercept = kept["weights"][..., :size, :size], kept["intercept"][..., :size]
    weights *= unit[:, None] / scale
    local = {name: kept[name][..., : len(groups.sizes)] for name in LOCAL_FIELDS} if groups else {}
    n_terms = context.n_terms - len(context.baselines) if context else 0
    given, on_baselines = np.split(kept["weights"][..., :size, n_equations:], [n_terms], axis=-1)
    if context and len(context.baselines):
        local["offsets"] = local["offsets"] + local["gains"] * (on_baselines @ context.baselines)
    if groups and groups.pooling == FREE:
        _pool(local["offsets"], intercept, ~cells.is_probit if cells else np.ones(size, dtype=bool))
    n_sources = kept["position"].shape[-1] - size
    posterior = {
        "weights": np.ascontiguousarray(weights),
        "intercept": intercept * unit + origin - weights @ mean,
        "noise_scale": kept["scale"][..., :size] * unit,
        "signal_shape": kept["shape"][..., :size].astype(np.int16),
        "position": kept["position"][..., :size].astype(np.int32) - n_sources,
        "edge_density": kept["edge_density"],
    }
    if n_equations > size:
        loadings = kept["weights"][..., :size, size:n_equations].copy()
        shapes = kept["shape"][..., size:].astype(np.int16)
        signs = align_draws(loadings, np.full(loadings.shape[2:], np.nan), [shapes])[1]
        if mirrored is not None:
            shapes[signs < 0] = mirrored[shapes[signs < 0]]
        posterior |= {"loadings": loadings * unit[:, None], "latent_shape": shapes}
    if context and n_terms:
        centre, spread = (own[:n_terms] for own in context.units(mean, scale))
        given = given * (unit[:, None] / spread)
        _widen(given[..., : context.n_lagged], context.inflation)
        posterior["intercept"] -= given @ centre
        parts = zip(GIVEN_FIELDS, np.split(given, [context.n_lagged], axis=-1), strict=True)
        posterior |= {name: np.ascontiguousarray(own) for name, own in parts if own.size}
    if cells is not None and cells.is_probit.any():
        origin = origin - posterior["intercept"] * cells.is_probit
        posterior["thresholds"] = _absorb_intercepts(
            kept["thresholds"], posterior["intercept"], cells
        )
    if local:
        posterior |= {
            "changes": local["changes"].astype(np.int8),
            "offsets": in_units(local["offsets"], local["gains"], origin, unit),
            "gains": local["gains"].copy(),
            "spreads": local["spreads"] * unit[:, None],
        }
        for place in cells.in_groups(groups).held if cells else ():
            assert cells is not None
            is_own = cells.owners[cells.is_probit[cells.owners]] == place[0]
            hold_level(posterior, place, posterior["thresholds"][..., is_own])
    return posterior


def _widen(draws: Floats, inflation: float) -> None:
    """In place. The chains took one draw of the baselines for the truth."""
    if inflation > 1:
        mean = draws.sum(axis=(0, 1)) / np.maximum(np.count_nonzero(draws, axis=(0, 1)), 1)
        draws += (np.sqrt(inflation) - 1) * (draws - mean) * (draws != 0)


def _pool(offsets: Floats, intercept: Floats, are_free: np.ndarray) -> None:
    """In place. The chain left these offsets free, and they are now drawn toward each other."""
    levels = offsets[:, :, are_free] + intercept[:, :, are_free, None]
    errors = levels.var(axis=(0, 1)) + 1e-12
    share = shrinkage(levels.mean(axis=(0, 1)), errors)[1]
    weights = (1 - share) / errors + 1e-300
    centre = (levels * weights).sum(axis=-1) / weights.sum(axis=-1)
    intercept[:, :, are_free], offsets[:, :, are_free] = (
        centre,
        share * (levels - centre[..., None]),
    )


def _absorb_intercepts(sampled: Floats, intercept: Floats, cells: Cells) -> Floats:
    """The thresholds of all binary and ordinal variables, whose intercepts are set to 0."""
    owners, is_cut = cells.owners, cells.is_probit[cells.owners]
    thresholds = np.tile(cells.cuts[is_cut], (*intercept.shape[:2], 1))
    thresholds[..., cells.kinds[owners[is_cut]] == ORDINAL] = sampled
    thresholds -= intercept[..., owners[is_cut]]
    intercept[..., cells.is_probit] = 0
    return thresholds
