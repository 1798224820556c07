"""Run lagged equations forward in time: to draw series, and to follow an impulse.

A `start` holds the lagged terms of a first step, on the warped scale.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .._core.lattice import shifted_lattices
from .._core.parallel import checkpoint
from .._core.typing import Floats
from .._table.columns import Coding
from .equations import Equations, Pass, linear_basis, mean_changes, quantiles, simulate
from .local import Setting

_N_PATHS, _N_SETTLING_STEPS, _N_SIMULATED_DRAWS = 256, 5, 64


def draw_series(
    equations: Equations,
    coding: Coding,
    bare: Setting,
    start: Floats,
    held: Mapping[int, float],
    rng: np.random.Generator,
) -> Floats:
    """One series in one condition: a step for each row of `bare`, which has no lagged terms."""
    size, n_steps = len(coding.names), len(bare.codes)
    without_past = _at(equations, bare, np.zeros((len(start), n_steps)))
    noise = quantiles(without_past, rng.random((len(equations.order), n_steps)))
    has_levels = any(column.is_discrete for column in coding.special.values())
    with np.errstate(over="ignore", invalid="ignore"):
        if equations.basis is linear_basis and not has_levels:
            inputs = without_past.intercepts(n_steps) + without_past.spreads(n_steps) * noise
            weights = _in_condition(equations, bare, len(start))
            for node, value in held.items():
                weights[node], inputs[node] = 0, coding[node].warp(np.array(value))
            shown = _recur(weights, size, start, inputs.T).T
            rows = np.array([coding[j].record(own, None) for j, own in enumerate(shown[:size])])
            rows[list(held)] = np.reshape(list(held.values()), (-1, 1))
        else:
            steps = ((bare.take(slice(t, t + 1)), noise[:, t, None], held) for t in range(n_steps))
            passes = _walk(equations, coding, start[:, None], steps)
            rows = np.hstack([own.values[:size] for _, own in passes])
    if not np.isfinite(rows).all():
        raise ValueError(
            "The fitted effects grow without bound over time, so this many steps overflow. Draw "
            "fewer, or fit the differences between steps, as DataFrame.diff gives them."
        )
    return rows.T


def linear_response(
    draws: Sequence[Equations], size: int, bare: Setting, n_lagged: int, node: int, n_steps: int
) -> Floats:
    """To one more unit of the node at step 0: (total or direct, draw, step, node)."""
    changes = np.zeros((2, len(draws), n_steps + 1, len(draws[0].order)))
    for total, direct, equations in zip(*changes, draws, strict=True):
        weights, n_nodes = _in_condition(equations, bare, n_lagged), len(equations.order)
        terms = [node, *(range(n_nodes + node, weights.shape[1], size) if node < size else ())]
        direct[: len(terms)] = weights[:, terms[: n_steps + 1]].T
        total[0] = _mixing(weights)[:, node]
        start = np.pad(total[0, :size], (0, n_lagged))[:n_lagged]
        total[1:] = _recur(weights, size, start, total[1:])
    return changes


def simulated_response(
    draws: Sequence[Equations],
    coding: Coding,
    bare: Setting,
    start: Floats,
    node: int,
    values: Floats,
    n_steps: int,
) -> Floats:
    """The same for a change between two values, in the units of X, on paths with common noise."""
    draws = draws[:: -(-len(draws) // _N_SIMULATED_DRAWS)]
    n_nodes, size, first = len(draws[0].order), len(coding.names), _N_SETTLING_STEPS
    changes = np.zeros((2, len(draws), n_steps + 1, n_nodes))
    bare = bare.take(np.arange(_N_PATHS) % len(bare.codes))
    starts = np.repeat(start[:, None], _N_PATHS, axis=1)
    lattices, rng = shifted_lattices(_N_PATHS, n_nodes), np.random.default_rng(0)
    for total, direct, equations in zip(*changes, draws, strict=True):
        noise = quantiles(_at(equations, bare, starts), next(lattices).T)
        noises = [rng.permuted(noise, axis=1) for _ in range(first + n_steps + 1)]
        low, high = (
            list(_walk(equations, coding, starts, _impulse(bare, noises, {node: value})))[first:]
            for value in values
        )
        terms = [node, *(range(n_nodes + node, n_nodes + len(start), size) if node < size else ())]
        for step, ((at, old), (_, new)) in enumerate(zip(low, high, strict=True)):
            pushed = np.zeros((2, *old.means.shape))
            for value, own in zip(coding[node].warp(values), pushed, strict=True):
                at.push(terms[step] if step < len(terms) else -1, np.array([value]), own)
            moved = new.means, old.means + (pushed[1] - pushed[0])
            for change, means in zip((total, direct), moved, strict=True):
                change[step] = mean_changes(at, coding, old.means, means, old.noise)
        total[0, node] = values[1] - values[0]
    return changes


def _impulse(
    bare: Setting, noises: Sequence[Floats], held: Mapping[int, float]
) -> Iterator[tuple[Setting, Floats, Mapping[int, float]]]:
    for step, noise in enumerate(noises):
        yield bare, noise, held if step == _N_SETTLING_STEPS else {}


def _walk(
    equations: Equations,
    coding: Coding,
    lagged: Floats,
    steps: Iterator[tuple[Setting, Floats, Mapping[int, float]]],
) -> Iterator[tuple[Equations, Pass]]:
    """Each step has its setting, noise and interventions. Paths run side by side, in columns."""
    for bare, noise, held in steps:
        checkpoint()
        found = simulate(at := _at(equations, bare, lagged), coding, noise, held)
        lagged = np.vstack([found.shown(coding, held)[: len(coding.names)], lagged])[: len(lagged)]
        yield at, found


def _at(equations: Equations, bare: Setting, lagged: Floats) -> Equations:
    return equations.at(bare._replace(given=np.vstack([lagged, bare.given])))


def _in_condition(equations: Equations, bare: Setting, n_lagged: int) -> Floats:
    weights, local = equations.matrix(n_lagged), equations.local
    if local is not None:
        weights[: len(local.gains)] *= local.gains[:, bare.codes[:1]]
    return weights


def _mixing(weights: Floats) -> Floats:
    """The sums over paths within a step. Repeated squaring keeps exact zeros."""
    power = weights[:, : len(weights)]
    total = np.eye(len(weights)) + power
    while (power := power @ power).any():
        total += total @ power
    return total


def _recur(weights: Floats, size: int, start: Floats, inputs: Floats) -> Floats:
    """Of linear equations. `inputs` is (step, node), and holds all but the nodes' effects."""
    mixing = _mixing(weights)
    reduced, out, lagged = mixing @ weights[:, len(weights) :], inputs @ mixing.T, start
    for row in out:
        row += reduced @ lagged
        lagged = np.concatenate([row[:size], lagged])[: len(start)]
    return out
