"""Joint-distribution tests of the chains on a series, where a gap appears at each of its lags."""

from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest
from joint_distribution import LIMIT, draw_dag, geweke
from test_cell_chains import DENSITY, SCALE_PRIOR, VARIANCES

from skcausal._noise import Signals
from skcausal._structural.terms import Given
from skcausal.graph._constraints import resolve_knowledge, with_sources
from skcausal.slim._dag.kernels import CellOrderChain
from skcausal.slim._function.kernels import FunctionChain, features

SIZE, LAGS, N_ROWS = 2, 2, 4
N_TERMS = SIZE * LAGS
FIRST_STEPS = np.array([[0.5, -1.0], [0.8, 0.3]])
CLASSES = np.intc([[0, 1, 2, 3], [1, 0, 3, 2]])
FREE = with_sources(resolve_knowledge(None, list("ab")), N_TERMS)
PAST = np.arange(N_ROWS) - np.arange(1, LAGS + 1)[:, None]


@dataclass
class Series:
    curved: bool = False
    past: np.ndarray | None = None  # what the chain is told

    def __post_init__(self):
        self.rng, self.signals = np.random.default_rng(0), Signals("laplace")

    def draw_state(self):
        rng = self.rng
        lag_rates = rng.random(2 * LAGS)
        graph = draw_dag(rng, FREE, N_ROWS, SIZE, 0, DENSITY, lag_rates[CLASSES])
        edges = graph["weights"] != 0
        state = graph | {
            "intercept": rng.normal(size=SIZE),
            "scale": rng.gamma(3, 2, SIZE) ** -0.5,
            "lag_rates": lag_rates,
        }
        if self.curved:
            functions = rng.normal(size=(*edges.shape, 16)) * np.sqrt(VARIANCES)
            state["coefficients"] = functions * edges[..., None]
        return state

    def draw_data(self, state):
        noise = self.signals.sample(np.zeros((SIZE, N_ROWS), int), self.rng)
        terms, before = np.zeros((SIZE + N_TERMS, N_ROWS)), FIRST_STEPS.ravel()
        for row, own in enumerate(terms.T):
            own[SIZE:] = before
            for node in np.argsort(state["position"][:SIZE]):
                effects = state["weights"][node] @ own
                if self.curved:
                    basis = features(np.ascontiguousarray(own[:, None]))[..., 0]
                    effects = np.sum(state["coefficients"][node] * basis)
                own[node] = state["intercept"][node] + effects
                own[node] += state["scale"][node] * noise[node, row]
            before = own[:N_TERMS]
        return terms

    def make_chain(self, terms):
        constraints, kernel = FREE, self.signals.kernel()
        gaps = self.rng.random((SIZE, N_ROWS)) < 0.4
        rest = terms, gaps, kernel, kernel, 0, constraints, DENSITY, SCALE_PRIOR, self.rng
        given = Given(N_TERMS, None, CLASSES, past=PAST if self.past is None else self.past)
        if not self.curved:
            return CellOrderChain(None, *rest, given=given)
        centres = np.zeros((SIZE + N_TERMS, 16))
        priors = SimpleNamespace(centres=centres, variances=VARIANCES, probability=np.ones(1))
        return FunctionChain(priors, *rest, given=given)

    def z(self, n_steps=5000):
        state = self.draw_state()

        def step():
            chain = self.make_chain(self.draw_data(state))
            for name, value in state.items():
                chain.state[name][...] = value
            chain.advance(10)
            state.update({name: chain.state[name].copy() for name in state})
            return state

        return geweke(self.draw_state, step, statistics, 4000, n_steps)


def statistics(state):
    is_edge, log_scale = state["weights"] != 0, np.log(state["scale"])
    sizes = state["coefficients"][..., 0] if "coefficients" in state else state["weights"]
    return np.hstack([
        is_edge.ravel(), np.tanh(sizes**2).sum(axis=0), log_scale,
        log_scale**2, state["intercept"] ** 2, state["lag_rates"], state["lag_rates"] ** 2,
    ])  # fmt: skip


@pytest.mark.parametrize("curved", [False, True])
def test_chains_with_lags_and_gaps_keep_the_joint_distribution(curved):
    assert Series(curved).z() < LIMIT


def test_the_test_notices_gaps_that_are_copied_to_the_wrong_rows():
    assert Series(past=np.where(PAST >= 0, N_ROWS - 1 - PAST, -1)).z(2000) > LIMIT
