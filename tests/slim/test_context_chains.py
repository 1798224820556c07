"""Joint-distribution tests of the chains across conditions, and with given terms."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest
from joint_distribution import LIMIT, depths, draw_dag, geweke
from test_cell_chains import CUTS, DENSITY, SCALE_PRIOR, SIZE, VALUES, VARIANCES

from skcausal._noise import Signals
from skcausal._structural.terms import Given
from skcausal._table.cells import BINARY, BINNED, EXACT, Cells
from skcausal._table.groups import (
    ALIKE,
    CUT,
    FREE,
    OPEN,
    POOLED,
    RESCALED,
    REWEIGHTED,
    SET,
    STEADY,
    TARGET,
    USUAL,
    Groups,
)
from skcausal.graph._constraints import resolve_knowledge, with_sources
from skcausal.slim._dag.kernels import CellOrderChain, HiddenChain
from skcausal.slim._function.kernels import FunctionChain, features

STARTS = np.intc([0, 2, 3, 6])
N_ROWS = STARTS[-1]
BATCHES = np.full((SIZE, 3), STEADY, np.int8)
KNOWN = np.int8([[STEADY, STEADY, TARGET], [STEADY, SET, STEADY], [STEADY] * 3])
UNKNOWN = np.int8([[STEADY, OPEN, OPEN]] * SIZE)


@pytest.fixture(autouse=True)
def narrow_priors(monkeypatch):
    """So that a few rows do not pin the parameters, and the chain crosses the prior quickly."""
    narrow = {
        "shift_sd": 1.5,
        "free_sd": 1.0,
        "alike_sd": 0.3,
        "log_spread_prior": (0.2, 0.4),
        "log_offset_sd_prior": (-0.7, 0.6),
        "log_spread_sd_prior": (-1.0, 0.5),
    }
    for name, value in narrow.items():
        monkeypatch.setattr(Groups, name, value)


@dataclass
class Model:
    """Three variables and one covariate, with the prior and the data written out plainly."""

    groups: Groups
    kinds: tuple = (EXACT,) * SIZE
    law: str = "laplace"
    gap_rate: float = 0
    curved: bool = False
    n_tries: int = 0  # of the rare moves, whose errors the rest of a sweep would otherwise hide

    def __post_init__(self):
        self.rng, self.signals = np.random.default_rng(0), Signals(self.law)
        self.given = np.linspace(-1, 1, N_ROWS)[None]
        kinds = np.intc([*self.kinds, EXACT])
        cuts, values = (np.hstack([table[k] for k in kinds]) * 1.0 for table in (CUTS, VALUES))
        first = np.cumsum([0, *(len(CUTS[kind]) for kind in kinds)], dtype=np.intc)
        slots, levels = np.arange(SIZE + 1, dtype=np.intc), np.zeros((SIZE + 1, N_ROWS), np.intc)
        self.cells = Cells(kinds, first, cuts, values, values, slots, levels, None, None)
        self.is_probit = self.cells.is_probit[:SIZE]
        self.constraints = with_sources(resolve_knowledge(None, list("abc")), 1)
        self.constraints.required[:SIZE, SIZE] = True

    def draw_state(self):
        rng = self.rng
        graph = draw_dag(rng, self.constraints, N_ROWS, SIZE, density=DENSITY)
        edges = graph["weights"][:, :SIZE] != 0
        prior = self.signals.shapes.prior if self.law == "adaptive" else [1]
        state = graph | {
            "intercept": rng.normal(size=SIZE),
            "scale": np.where(self.is_probit, 1, rng.gamma(3, 2, SIZE) ** -0.5),
            "shape": rng.choice(len(prior), SIZE, p=prior) * ~self.is_probit,
        }
        if self.curved:
            functions = rng.normal(size=(SIZE, SIZE, 16)) * np.sqrt(VARIANCES)
            state["coefficients"] = functions * edges[..., None]
        return state | self.draw_conditions(state["scale"])

    def draw_conditions(self, scale):
        rng, groups, shape = self.rng, self.groups, self.groups.roles.shape
        offset_sd = rng.lognormal(*groups.log_offset_sd_prior, SIZE)
        spread_sd = rng.lognormal(*groups.log_spread_sd_prior, SIZE)
        if groups.pooling == ALIKE:
            offset_sd[:] = spread_sd[:] = groups.alike_sd
        if groups.pooling == FREE:
            offset_sd[~self.is_probit] = groups.free_sd
        spread_sd[self.is_probit] = 1  # it has no use
        changes = (groups.log_prior[groups.roles] + rng.gumbel(size=(*shape, 5))).argmax(axis=2)
        usual = scale[:, None] * rng.lognormal(0, spread_sd[:, None], shape)
        spreads = np.where(
            changes < RESCALED, usual, rng.lognormal(*groups.log_spread_prior, shape)
        )
        return {
            "changes": changes,
            "offsets": rng.normal(0, np.where(changes, groups.shift_sd, offset_sd[:, None])),
            "gains": np.where(
                changes == REWEIGHTED, rng.normal(*groups.gain_prior, shape), changes != CUT
            ),
            "spreads": np.where(self.is_probit[:, None], 1, spreads),
            "offset_sd": offset_sd,
            "spread_sd": spread_sd,
        }

    def draw_data(self, state):
        rng, codes, cells = self.rng, self.groups.codes, self.cells
        noise = self.signals.sample(np.repeat(state["shape"].astype(int)[:, None], N_ROWS, 1), rng)
        aside = rng.standard_t(Groups.aside_dof, noise.shape)
        noise = np.where(self.groups.is_aside[:, codes], aside, noise)
        noise[self.is_probit] = rng.normal(size=(self.is_probit.sum(), N_ROWS))
        seen, underlying = np.zeros((2, SIZE, N_ROWS))
        for node in np.argsort(state["position"][:SIZE]):
            effects = state["weights"][node, :SIZE] @ seen
            if self.curved:
                effects = np.tensordot(state["coefficients"][node], features(seen))
            mean = state["intercept"][node] + effects + state["weights"][node, SIZE:] @ self.given
            offset, gain, spread = (state[k][node, codes] for k in ("offsets", "gains", "spreads"))
            underlying[node] = offset + gain * mean + spread * noise[node]
            cells.levels[node] = np.searchsorted(cells.cuts_of(node), underlying[node])
            shown = cells.values_of(node)[cells.levels[node]]
            seen[node] = shown if cells.is_discrete[node] else underlying[node]
        return np.vstack([seen, self.given]), underlying[cells.is_discrete[:SIZE]]

    def make_chain(self, terms, groups):
        constraints, kernel = self.constraints, self.signals.kernel()
        gaps = self.rng.random((SIZE, N_ROWS)) < self.gap_rate
        rest = terms, gaps, kernel, kernel, 0, constraints, DENSITY, SCALE_PRIOR, self.rng
        given = Given(1, groups, np.zeros((0, 0), np.intc))
        cells = self.cells if any(self.kinds) else None
        if self.curved:
            priors = SimpleNamespace(
                centres=np.zeros((SIZE, 16)), variances=VARIANCES, probability=np.ones(1)
            )
            return FunctionChain(priors, *rest, cells=cells, given=given)
        return (
            CellOrderChain(cells, *rest, given=given) if cells else HiddenChain(*rest, given=given)
        )

    def z(self, told=None, n_steps=5000):
        """`told` stands for the conditions that the chain is given."""
        state = self.draw_state()

        def step():
            terms, underlying = self.draw_data(state)
            chain = self.make_chain(terms, told or self.groups)
            if len(underlying):
                chain.underlying[:] = underlying
            for name, value in state.items():
                chain.state[name][...] = value
            if self.n_tries:
                chain.n_tries, chain.placement_rate = self.n_tries, 1
            if self.curved and self.n_tries:
                chain.is_eager = True
            chain.advance(3 if self.n_tries else 10)
            state.update({name: chain.state[name].copy() for name in state})
            return state

        return geweke(self.draw_state, step, statistics, 4000, n_steps)


def statistics(state):
    present, position = state["weights"][:, :SIZE] != 0, depths(state)
    log_scale, log_spreads = np.log(state["scale"]), np.log(state["spreads"])
    is_usual, offsets = state["changes"] == USUAL, state["offsets"]
    return np.hstack([
        present.sum(axis=0), position, log_scale, log_scale**2, log_scale @ position,
        state["intercept"] ** 2, state["weights"][:, SIZE] ** 2,
        np.floor(16 * np.log(abs(state["weights"][:, SIZE]))).sum(),
        np.bincount(state["changes"].astype(int).ravel(), minlength=5),
        np.tanh(offsets**2).sum(axis=0), np.tanh(offsets**2).sum(axis=1) @ position,
        np.sum(is_usual * np.tanh(offsets / state["offset_sd"][:, None]) ** 2),
        state["gains"].sum(), np.sum(state["gains"] ** 2),
        log_spreads.sum(axis=0), np.sum(log_spreads**2, axis=0), log_spreads.sum(axis=1) @ position,
        np.floor(16 * np.log([state["offset_sd"], state["spread_sd"]])).sum(axis=1),
        np.sum(state["coefficients"] ** 2 / VARIANCES) if "coefficients" in state else [],
    ])  # fmt: skip


@pytest.mark.parametrize(("roles", "pooling", "options"), [
    (BATCHES, FREE, {"law": "adaptive"}),
    (KNOWN, POOLED, {"gap_rate": 0.2}),
    (UNKNOWN, ALIKE, {}),
    (np.where(KNOWN > 0, KNOWN, UNKNOWN), POOLED, {"law": "adaptive", "n_tries": 25}),
    (UNKNOWN, POOLED, {"kinds": (BINARY, BINNED, EXACT), "gap_rate": 0.2}),
    (KNOWN, FREE, {"kinds": (EXACT, EXACT, BINARY), "gap_rate": 0.2, "curved": True}),
    (UNKNOWN, ALIKE, {"curved": True, "n_tries": 25, "gap_rate": 0.2}),
])  # fmt: skip
def test_chains_across_conditions_keep_the_joint_distribution(roles, pooling, options):
    # Steps of few sweeps stray for longer, and batches must outlast that.
    n_steps = 12_000 if "n_tries" in options else 5000
    assert Model(Groups(STARTS, roles, pooling), **options).z(n_steps=n_steps) < LIMIT


def test_shifts_of_the_intercept_leave_the_posterior_of_plain_gibbs_updates(monkeypatch):
    """A joint-distribution test hardly sees an intercept that keeps too close to its rows."""
    monkeypatch.setattr(Groups, "alike_sd", 0.02)
    model, found = Model(Groups(STARTS, np.full((SIZE, 3), OPEN, np.int8), ALIKE)), []
    terms, state = np.zeros((SIZE + 1, N_ROWS)), model.draw_state()
    terms[:SIZE] = [2, 2.1, 0, -2, -2.1, -1.9]
    model.constraints.allowed[:, :SIZE] = state["weights"][:, :SIZE] = 0
    for n_tries in 0, 40:
        chain, intercepts = model.make_chain(terms, model.groups), []
        chain.n_tries = n_tries
        for name, value in state.items():
            chain.state[name][...] = value
        for _ in range(30_000):
            chain.advance(1)
            intercepts.append(chain.state["intercept"].copy())
        found.append(np.bincount(np.digitize(intercepts, [-1.5, -0.5, 0.5, 1.5]).ravel()) / 90_000)
    np.testing.assert_allclose(*found, atol=0.015)


def test_the_test_notices_rows_in_the_wrong_condition():
    groups = Groups(STARTS, KNOWN, POOLED)
    assert Model(groups).z(replace(groups, starts=np.intc([0, 2, 4, 6])), 2000) > LIMIT
