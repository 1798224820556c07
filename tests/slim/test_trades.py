"""SNIM's trade between an edge and a hidden cause."""

from types import SimpleNamespace

import numpy as np
import pytest
from joint_distribution import LIMIT, draw_slab, geweke, largest_z

from skcausal import SNIM
from skcausal._noise import Signals, default_shapes
from skcausal.graph import PriorKnowledge
from skcausal.graph._constraints import resolve_knowledge, with_sources
from skcausal.slim._function import candidates, sampler
from skcausal.slim._function.kernels import TradingChain, feature_variances, features

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
N_ROWS, DOFS, ODDS = 6, (2, 30), 3
VARIANCES = np.array([feature_variances(0.8, 1), feature_variances(1e3, 0)])


class Model:
    """Three columns in any order, and hidden causes."""

    def __init__(self, signal, n_hidden, knowledge=None, dofs=DOFS, odds=ODDS):
        self.rng, self.size = np.random.default_rng(0), 3 + n_hidden
        self.own, self.hidden = Signals(signal), Signals("student_t", DOFS)
        self.shape_prior = default_shapes().prior if signal == "adaptive" else [1]
        self.known = with_sources(resolve_knowledge(knowledge, list("abc")), n_hidden)
        priors = SimpleNamespace(
            centres=np.zeros((3, 16)), variances=VARIANCES, probability=np.array([0.3, 0.7])
        )
        missing = np.tile(np.arange(self.size)[:, None] > 2, N_ROWS)
        laws = self.own.kernel(), self.hidden.kernel(), n_hidden
        rest = np.zeros(missing.shape), missing, *laws, self.known, None, (3, 3), self.rng
        self.chain = TradingChain(dofs, odds, priors, *rest)
        self.chain.n_visits = 1

    def draw_edges(self):
        """By rejecting cycles, and hidden causes of fewer than two columns by their odds."""
        allowed, required = self.known.allowed, self.known.required
        while True:
            density, (joined, forward) = self.rng.random(), self.rng.random((2, *allowed.shape))
            joined, forward = np.tril(joined < density), np.tril(forward < 0.5, -1)
            forward |= np.triu(~forward.T, 1)
            edges = (joined | joined.T) & allowed & (forward | ~allowed.T) | required
            n_idle = np.sum(edges[:, 3:].sum(axis=0) < 2)
            has_cycle = np.linalg.matrix_power(edges[:3, :3], 3).any()
            if not has_cycle and self.rng.random() * ODDS**n_idle < 1:
                return edges, density

    def draw_prior(self):
        rng, (edges, density), n_hidden = self.rng, self.draw_edges(), self.size - 3
        kinds = (rng.random((3, 3)) < 0.7) * edges[:3, :3].astype(int)
        functions = rng.normal(size=(3, 3, 16)) * np.sqrt(VARIANCES[kinds])
        shapes = rng.choice(len(self.shape_prior), 3, p=self.shape_prior)
        return {
            "weights": draw_slab(rng, edges.shape) * edges,
            "coefficients": functions * edges[:3, :3, None],
            "kinds": kinds,
            "intercept": np.append(rng.normal(size=3), np.zeros(n_hidden)),
            "scale": np.append(rng.gamma(3, 1 / 3, 3) ** -0.5, np.ones(n_hidden)),
            "shape": np.append(shapes, rng.integers(len(DOFS), size=n_hidden)),
            "edge_density": density,
        }

    def draw_rows(self):
        state, values = self.chain.state, self.chain.variables
        shapes = np.tile(state["shape"].astype(int)[:, None], N_ROWS)
        values[3:] = self.hidden.sample(shapes[3:], self.rng)
        rest = state["scale"][:3, None] * self.own.sample(shapes[:3], self.rng)
        values[:3] = rest = (
            rest + state["intercept"][:3, None] + state["weights"][:3, 3:] @ values[3:]
        )
        for _ in range(2):  # the longest path
            values[:3] = rest + np.tensordot(state["coefficients"], features(values[:3]))
        self.chain.refresh()

    def start_from_prior(self):
        for name, value in self.draw_prior().items():
            self.chain.state[name][...] = value
        self.draw_rows()


def statistics(state):
    edges, loadings = state["weights"][:3, :3] != 0, state["weights"][:3, 3:]
    n_effects = np.count_nonzero(loadings, axis=0)
    shares = (loadings != 0) @ (loadings != 0).T
    strengths = np.tanh(abs(loadings).sum(axis=1) / state["scale"][:3] / 3)
    return np.hstack(
        [
            edges.sum(axis=0),
            np.bincount(n_effects, minlength=4),
            (edges & shares).sum(),
            state["kinds"].sum(),
            np.tanh(abs(state["coefficients"][..., [0, 1, 5]])).sum(axis=(0, 1)),
            np.tanh(abs(loadings)).sum(),
            np.sum(abs(loadings).max(axis=1) > state["scale"][:3]),
            np.sort(strengths)[1],  # about the correlation that a cause adds
            np.log(state["scale"]).sum(),
            np.square(state["intercept"]).sum(),
            np.sum(state["shape"][:3] == 0),
            state["shape"][3:] @ (n_effects > 0),
            state["shape"][3:].sum(),
        ]
    )


def trades_z(model, n_draws=3000):
    """Trades alone, each run from an exact draw, so that no other move can mend their errors."""

    def observe():
        state, values = model.chain.state, model.chain.variables
        rest = values[:3] - np.tensordot(state["coefficients"], features(values[:3]))
        rest -= state["intercept"][:3, None] + state["weights"][:3, 3:] @ values[3:]
        sizes = [np.tanh(abs(own)).mean() for own in (values[3:], rest / state["scale"][:3, None])]
        return np.hstack([statistics(state), sizes, np.mean(abs(values[3:]) > 4)])

    changes = []
    for _ in range(n_draws):
        model.start_from_prior()
        before = observe()
        model.chain.advance_trades(25)
        changes.append(observe() - before)
    assert np.mean(np.array(changes)[:, 5] != 0) > 0.1  # causes of two columns come and go
    return largest_z(np.zeros_like(changes), changes)


KNOWLEDGE = PriorKnowledge(required=[("a", "b")], forbidden=[("a", "c")])


@pytest.mark.parametrize(
    "setting", [("adaptive", 1), ("laplace", 2), ("student_t", 1, KNOWLEDGE)], ids=lambda s: s[0]
)
def test_trades_keep_the_joint_distribution(setting):
    assert trades_z(Model(*setting)) < LIMIT


@pytest.mark.parametrize("error", [{"odds": 2 * ODDS}, {"dofs": (1, 1)}])
def test_the_test_notices_an_error_in_the_trades(error):
    assert trades_z(Model("laplace", 1, **error)) > LIMIT


def test_whole_sweeps_keep_the_joint_distribution():
    model = Model("laplace", 1)
    model.start_from_prior()

    def step():
        model.draw_rows()
        model.chain.advance(3)
        return model.chain.state

    assert geweke(model.draw_prior, step, statistics, n_prior=4000, n_steps=12_000) < LIMIT


@pytest.mark.parametrize("n_visits", [0, sampler._N_VISITS])
def test_chains_that_start_from_false_edges_find_the_hidden_cause(monkeypatch, n_visits):
    """Its stand-in b -> c passes on the effect of a, so a -> c must go in the same step."""

    def mere_noise(self, filled, rng, workers):
        return np.vstack([filled, rng.normal(size=filled.shape[1])]), []

    monkeypatch.setattr(candidates.GraphSearch, "_explore", mere_noise)
    monkeypatch.setattr(sampler, "_N_VISITS", n_visits)
    rng = np.random.default_rng(0)
    (a, b, c), hidden = rng.exponential(size=(3, 1000)), rng.normal(size=1000)
    X = np.column_stack([a, 3 * np.cos(2 * a) + hidden + b, hidden + c])
    options = {"n_chains": 2, "n_draws": 60, "n_warmup": 40, "checks": False, "random_state": 0}
    model = SNIM(order=[0, 1, 2], n_latents=1, **options).fit(X)
    is_found = model.confounding_probabilities_[1, 2] > 0.9 > 2 * model.edge_probabilities_[2].max()
    assert is_found == bool(n_visits)


def test_every_chain_shares_the_probability_where_the_data_cannot_tell():
    """A Gaussian pair fits an edge in either direction, and a Gaussian hidden cause."""
    a, b = np.random.default_rng(0).normal(size=(2, 300))
    model = SNIM(n_latents=1, latent_degrees_of_freedom=1000, checks=False, random_state=0)
    weights = model.fit(np.column_stack([a, a + b])).posterior_["weights"] != 0
    forward, backward = weights[..., 1, 0], weights[..., 0, 1]
    shares = np.mean([forward, backward, ~forward & ~backward], axis=2)
    assert shares.min() > 0.1 and np.ptp(shares, axis=1).max() < 0.2
