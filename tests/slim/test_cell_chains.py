"""Joint-distribution tests of the chains on discrete and censored variables."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from joint_distribution import LIMIT, depths, draw_dag, geweke

from skcausal._noise import Signals
from skcausal._table.cells import BINARY, BINNED, CENSORED, EXACT, ORDINAL, Cells
from skcausal.graph._constraints import resolve_knowledge
from skcausal.slim._dag.kernels import CellOrderChain
from skcausal.slim._function.kernels import FunctionChain, feature_variances, features

SCALE_PRIOR, N_ROWS, SIZE = (3.0, 0.5), 5, 3  # scales far from 1, so that their Jacobians matter
DENSITY = 0.9  # so that orders change by reversals, more than by dropping edges
CUTS = {EXACT: [], BINARY: [0.3], ORDINAL: [-0.5, 0.5], BINNED: [-1, 0, 1.5], CENSORED: [-0.5, 1.5]}
VALUES = {
    EXACT: [0],
    BINARY: [-1, 1],
    ORDINAL: [-1, 0, 2],
    BINNED: [-2, 0, 1, 2],
    CENSORED: [0] * 3,
}
VARIANCES = np.array([feature_variances(0.8, 1)])
FREE = resolve_knowledge(None, list("abc"))


@pytest.fixture(autouse=True)
def narrow_thresholds(monkeypatch):
    """So that a few rows often fill all the levels."""
    monkeypatch.setattr(Cells, "threshold_sd", 1.0)


def blank_cells(kinds):
    cuts, values = (np.hstack([table[kind] for kind in kinds]) * 1.0 for table in (CUTS, VALUES))
    first_cut = np.cumsum([0, *(len(CUTS[kind]) for kind in kinds)], dtype=np.intc)
    slots, levels = np.arange(SIZE, dtype=np.intc), np.zeros((SIZE, N_ROWS), dtype=np.intc)
    return Cells(np.intc(kinds), first_cut, cuts, values, 0.8 * values, slots, levels, None, None)


def draw_thresholds(rng):
    """Two standard normals, weighted by their gap."""
    while np.ptp(pair := rng.normal(size=2)) < 8 * rng.random():
        pass
    return np.sort(pair)


def draw_state(cells, signals, curved, rng):
    graph = draw_dag(rng, FREE, N_ROWS, density=DENSITY)
    edges = graph["weights"] != 0
    prior = signals.shapes.prior if signals.kind == "adaptive" else [1]
    state = graph | {
        "intercept": rng.normal(size=SIZE),
        "scale": np.where(cells.is_probit, 1, rng.gamma(3, 2, SIZE) ** -0.5),
        "shape": rng.choice(len(prior), SIZE, p=prior) * ~cells.is_probit,
        "thresholds": draw_thresholds(rng)[: len(cells.ordinal_cuts)],
    }
    if curved:
        functions = rng.normal(size=(SIZE, SIZE, 16)) * np.sqrt(VARIANCES)
        state["coefficients"] = functions * edges[..., None]
    return state


def draw_data(cells, state, signals, rng):
    """What children see, and the underlying values. Writes the levels."""
    noise = signals.sample(np.repeat(state["shape"].astype(int)[:, None], N_ROWS, axis=1), rng)
    noise[cells.is_probit] = rng.normal(size=(cells.is_probit.sum(), N_ROWS))
    seen, underlying = np.zeros((2, SIZE, N_ROWS))
    for node in np.argsort(state["position"]):
        effects = state["weights"][node] @ seen
        if "coefficients" in state:
            effects = np.tensordot(state["coefficients"][node], features(seen))
        underlying[node] = state["intercept"][node] + effects + state["scale"][node] * noise[node]
        cuts = state["thresholds"] if cells.kinds[node] == ORDINAL else cells.cuts_of(node)
        cells.levels[node] = np.searchsorted(cuts, underlying[node])
        shown = cells.values_of(node)[cells.levels[node]]
        seen[node] = shown if cells.is_discrete[node] else underlying[node]
    return seen, underlying


def statistics(state):
    present, position = state["weights"] != 0, depths(state)
    sizes = np.tanh(
        abs(state["coefficients"][..., 0] if "coefficients" in state else state["weights"])
    )
    log_scale, intercept = np.log(state["scale"]), state["intercept"]
    return np.hstack([
        present.ravel(), sizes.sum(axis=1), sizes.sum(axis=0), log_scale, log_scale**2, position,
        log_scale * position, log_scale @ position,
        intercept, intercept**2, state["thresholds"], state["thresholds"] ** 2,
        np.mean(state["shape"] == 0),
    ])  # fmt: skip


def chain_z(kinds, law="laplace", gap_rate=0.0, curved=False, told=None, n_steps=6000):
    """`told` changes the cells that the chain is given."""
    rng, signals, cells = np.random.default_rng(0), Signals(law), blank_cells(kinds)
    priors = SimpleNamespace(
        centres=np.zeros((SIZE, 16)), variances=VARIANCES, probability=np.ones(1)
    )
    state, kernel = draw_state(cells, signals, curved, rng), signals.kernel()

    def step():
        seen, underlying = draw_data(cells, state, signals, rng)
        gaps = rng.random(seen.shape) < gap_rate
        cells.levels[gaps & (cells.kinds == CENSORED)[:, None]] = 1
        own = told(cells) if told else cells
        rest = (
            seen,
            gaps | cells.censored(),
            kernel,
            kernel,
            0,
            FREE,
            DENSITY,
            SCALE_PRIOR,
            rng,
        )
        chain = FunctionChain(priors, *rest, cells=own) if curved else CellOrderChain(own, *rest)
        chain.underlying[:] = underlying[cells.is_discrete]
        for name, value in state.items():
            chain.state[name][...] = value
        chain.advance(12)
        state.update({name: chain.state[name].copy() for name in state})
        return state

    return geweke(lambda: draw_state(cells, signals, curved, rng), step, statistics, 4000, n_steps)


@pytest.mark.parametrize(("kinds", "law", "gap_rate"), [
    ((BINARY, ORDINAL, EXACT), "laplace", 0),
    ((BINNED, BINARY, CENSORED), "adaptive", 0),
    ((BINNED, ORDINAL, CENSORED), "student_t", 0.3),
])  # fmt: skip
def test_linear_chain_keeps_the_joint_distribution(kinds, law, gap_rate):
    assert chain_z(kinds, law, gap_rate) < LIMIT


@pytest.mark.parametrize("kinds", [(CENSORED, ORDINAL, BINNED), (BINNED, EXACT, BINARY)])
def test_additive_chain_keeps_the_joint_distribution(kinds):
    assert chain_z(kinds, gap_rate=0.25, curved=True) < LIMIT


def test_the_test_notices_cells_in_the_wrong_place():
    def shifted(cells):
        return replace(cells, cuts=cells.cuts + 0.1)

    assert chain_z((BINNED, BINARY, CENSORED), told=shifted, n_steps=2000) > LIMIT
