"""Joint-distribution tests of the moves that add, remove, reshape and swap hidden causes."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from joint_distribution import LIMIT, draw_dag, draw_slab, geweke
from scipy import special
from test_cell_chains import blank_cells, draw_thresholds, narrow_thresholds
from test_context_chains import Model, narrow_priors

from skcausal._noise import Signals
from skcausal._noise.laws import MixtureLaw
from skcausal._noise.library import Shapes
from skcausal._structural.terms import Given
from skcausal._table.cells import BINARY, BINNED, EXACT, ORDINAL
from skcausal._table.groups import ALIKE, OPEN, POOLED, RESCALED, STEADY, TARGET, Groups
from skcausal.graph._constraints import resolve_knowledge, with_sources
from skcausal.slim._dag.kernels import ConfounderChain

pytestmark = pytest.mark.usefixtures(narrow_thresholds.__name__)
SIZE, N_PLACES, N_ROWS = 3, 2, 4
AMONG_COLUMNS = resolve_knowledge(None, list("abc"))
SCALE_RATES = np.array([0.5, 2, 1, 1, 1])
# A Gaussian, a skewed pair and a heavy tail, of unlike variances.
COMPONENTS = [
    [[1, 0], [0, 0], [1, 1]],
    [[0.75, 0.25], [-0.5, 1.5], [0.5, 1.2]],
    [[0.75, 0.25], [0.5, -1.5], [0.5, 1.2]],
    [[0.7, 0.3], [0, 0], [0.6, 2.5]],
]
SIGNALS = Signals("adaptive", shapes=Shapes(np.array([0.4, 0.2, 0.2, 0.2]), np.array(COMPONENTS)))
SETS = [own for own in itertools.product([0, 1], repeat=SIZE) if sum(own) != 1]


def draw_state(rng, pair_odds=1.0):
    sizes = np.sum(SETS, axis=1)
    odds = np.where(sizes, pair_odds * 0.5 ** (sizes - 1) / special.comb(SIZE, sizes), 1)
    children = np.transpose(rng.choice(SETS, N_PLACES, p=odds / odds.sum()))
    state, weights = draw_dag(rng, AMONG_COLUMNS, N_ROWS, density=0.5), np.zeros((5, 5))
    weights[:SIZE] = np.hstack([state["weights"], draw_slab(rng, children.shape) * children])
    is_real = np.append([True] * SIZE, children.any(axis=0))
    return {
        "weights": weights,
        "slab": state["slab"],
        "intercept": np.append(rng.normal(size=SIZE), [0, 0]),
        "scale": np.append(rng.gamma(3, 1 / SCALE_RATES[:SIZE]) ** -0.5, [1, 1]),
        "shape": rng.choice(4, 5, p=SIGNALS.shapes.prior) * is_real,
    }


def statistics(state):
    edges, loadings = np.hsplit(state["weights"][:SIZE], [SIZE])
    counts, log_scale = np.count_nonzero(loadings, axis=0), np.log(state["scale"][:SIZE])
    shapes, sizes = state["shape"].astype(int), np.tanh(abs(loadings))
    return np.hstack([
        np.bincount(counts, minlength=4), sizes.sum(axis=1), np.sum(sizes**2), log_scale,
        log_scale**2, log_scale @ sizes.sum(axis=1), np.count_nonzero(edges, axis=0),
        np.tanh(abs(edges)).sum(), np.count_nonzero(edges) * counts.sum(),
        np.bincount(shapes[:SIZE], minlength=4), np.bincount(shapes[SIZE:], counts > 0, 4),
        state["intercept"] @ state["intercept"], np.sum(state.get("thresholds", 0) ** 2),
        *(local_statistics(state) if "changes" in state else ()),
    ])  # fmt: skip


def local_statistics(state):
    yield np.bincount(state["own_shapes"].astype(int).ravel(), minlength=5)
    yield np.bincount(state["changes"].astype(int).ravel(), minlength=5)
    yield from (np.log(state["offset_sd"]), np.tanh(state["offsets"] ** 2).sum(axis=1))
    yield np.log(state["spreads"]).sum(axis=1)


def draw_conditions(state, rng, model):
    """An open equation with a new spread counts twice: with the usual law, and with its own."""
    roles, is_free = model.groups.roles, ~model.is_probit[:, None]
    while True:
        local = model.draw_conditions(state["scale"][:SIZE])
        is_own = is_free & ((roles == TARGET) | (roles == OPEN) & (rng.random(roles.shape) < 0.5))
        if (local["changes"][is_own] >= RESCALED).all():
            shapes = rng.choice(4, roles.shape, p=SIGNALS.shapes.prior)
            return local | {"own_shapes": is_own * (1 + shapes)}


def cells_of(kinds):
    cells = blank_cells(kinds)
    return replace(cells, levels=cells.levels[:, :N_ROWS].copy()).with_hidden(N_PLACES)


def make_chain(
    rng, trade_rate=1.0, reworks=(1, 1, 1, 1, 1), mirrored=(0, 2, 1, 3), groups=None, cells=None
):
    missing = np.zeros((5, N_ROWS), dtype=bool)
    missing[SIZE:] = missing[0, 0] = True
    laws = SIGNALS.kernel(), MixtureLaw(SIGNALS.shapes.tables), N_PLACES
    priors = with_sources(AMONG_COLUMNS, N_PLACES), 0.5, (3, SCALE_RATES), rng
    moves = (
        trade_rate * np.array([[0, 1, 0.5], [0.7, 0, 1], [1, 0.3, 0]]),
        reworks,
        mirrored and np.array(mirrored),
    )
    data, given = (np.zeros((5, N_ROWS)), missing), Given(0, groups, np.zeros((0, 0), np.intc))
    return ConfounderChain(*moves, 1, cells, *data, *laws, *priors, given=given)


def draw_data(state, rng, groups=None, cells=None):
    """The values that children see, and those that underlie them."""
    shapes = np.repeat(state["shape"].astype(int)[:, None], N_ROWS, axis=1)
    shifts, gains, spreads = np.zeros((5, N_ROWS)), np.ones((5, N_ROWS)), np.ones((5, N_ROWS))
    spreads *= state["scale"][:, None]
    if groups:
        for rows, name in (shifts, "offsets"), (gains, "gains"), (spreads, "spreads"):
            rows[:SIZE] = state[name][:, groups.codes]
        own = state["own_shapes"][:, groups.codes]
        shapes[:SIZE] = np.where(own, own - 1, shapes[:SIZE])
    noise, values = SIGNALS.sample(shapes, rng), np.zeros((5, N_ROWS))
    for _ in range(SIZE + 1):
        means = state["intercept"][:, None] + state["weights"] @ values
        values = (underlying := shifts + gains * means + spreads * noise).copy()
        for node in np.flatnonzero(cells.is_discrete) if cells else ():
            cuts = state["thresholds"] if cells.kinds[node] == ORDINAL else cells.cuts_of(node)
            cells.levels[node] = np.searchsorted(cuts, underlying[node])
            values[node] = cells.values_of(node)[cells.levels[node]]
    return values, underlying


def set_state(chain, state):
    for name, value in state.items():
        chain.state[name][...] = value


def joint_z(pair_odds=1.0, n_steps=24_000):
    chain = make_chain(rng := np.random.default_rng(0))
    set_state(chain, draw_state(rng))

    def step():
        chain.variables[:] = draw_data(chain.state, rng)[0]
        chain.advance(3)
        return chain.state

    return geweke(lambda: draw_state(rng, pair_odds), step, statistics, n_steps, n_steps)


def move_z(
    trades=0,
    reworks=(0, 0, 0, 0, 0),
    mirrored=None,
    weights=False,
    groups=None,
    kinds=None,
    sweeps=0,
):
    """From exact draws of the state and the data, the moves alone must change no mean."""
    rng, changes, cells = np.random.default_rng(1), [], kinds and cells_of(kinds)
    chain = make_chain(rng, trades, reworks, mirrored, groups, cells)
    model = groups and Model(groups, kinds or (EXACT,) * SIZE)
    for _ in range(5000):
        state = draw_state(rng)
        if cells:
            state["scale"][cells.is_probit], state["shape"][cells.is_probit] = 1, 0
            state["thresholds"] = draw_thresholds(rng)[: len(cells.ordinal_cuts)]
        if groups:
            state |= draw_conditions(state, rng, model)
        set_state(chain, state)
        chain.variables[:], underlying = draw_data(state, rng, groups, cells)
        if cells:
            chain.underlying[:] = underlying[cells.is_discrete]
        if sweeps:
            chain.advance(sweeps)
        else:
            chain.advance_causes(10, weights)
        changes.append(statistics(chain.state) - statistics(state))
    assert np.any(changes, axis=1).mean() > 0.05
    return np.max(abs(np.mean(changes, 0)) / (np.std(changes, 0) + 1e-12)) * np.sqrt(len(changes))


def test_the_chain_keeps_the_joint_distribution():
    assert joint_z() < LIMIT


def test_the_test_notices_wrong_odds_of_a_cause():
    assert joint_z(pair_odds=1.4, n_steps=6000) > LIMIT


MOVES = {
    "trade": {"trades": 1},
    "refit": {"reworks": (4, 0, 0, 0, 0)},
    "slide": {"reworks": (0, 4, 0, 0, 0)},
    "heavy slide": {"reworks": (0, 0, 20, 0, 0)},
    "reshape": {"reworks": (0, 0, 0, 4, 0)},
    "turn": {"reworks": (0, 0, 0, 0, 4)},
    "swap": {"mirrored": (0, 2, 1, 3)},
    "weights": {"weights": True},
}


@pytest.mark.parametrize("move", MOVES)
def test_each_move_keeps_the_posterior(move):
    assert move_z(**MOVES[move]) < LIMIT


ALL_MOVES = {"trades": 1, "reworks": (1, 1, 1, 1, 1)}
DISCRETE = (BINARY, ORDINAL, EXACT)
ROLES = np.int8([[STEADY, OPEN], [STEADY, TARGET], [STEADY, OPEN]])
ARMS = Groups(np.intc([0, 1, N_ROWS]), ROLES, POOLED)
ALIKE_ARMS = replace(ARMS, pooling=ALIKE)


@pytest.mark.usefixtures(narrow_priors.__name__)
@pytest.mark.parametrize("options", [
    ALL_MOVES | {"weights": True},
    ALL_MOVES | {"sweeps": 10},
    {"trades": 1, "kinds": DISCRETE},
    ALL_MOVES | {"kinds": (EXACT, BINNED, ORDINAL), "sweeps": 5, "groups": ALIKE_ARMS},
])  # fmt: skip
def test_the_moves_keep_the_posterior_across_conditions(options):
    assert move_z(**{"groups": ARMS} | options) < LIMIT


@pytest.mark.parametrize("move", ["trade", "refit", "slide", "swap"])
def test_each_move_keeps_the_posterior_beside_discrete_columns(move):
    assert move_z(**MOVES[move], kinds=DISCRETE) < LIMIT


def test_the_test_notices_a_swap_that_does_not_undo_itself():
    assert move_z(mirrored=(3, 3, 3, 3)) > LIMIT
