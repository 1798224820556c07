"""The SLIM kernels against exact answers and joint-distribution tests."""

import itertools

import numpy as np
import pytest
from joint_distribution import LIMIT, depths, draw_dag, draw_rates, draw_slab, geweke, slab_density
from scipy import stats
from scipy.special import logsumexp, softmax

from skcausal import PriorKnowledge
from skcausal._kernels.slab import WeightedSlabRegression
from skcausal._noise import SIGNALS, Signals
from skcausal.graph._constraints import resolve_knowledge
from skcausal.slim._dag.kernels import OrderChain
from skcausal.slim._factor.kernels import FactorChain, FactorDensity, TriangularChain

SCALE_PRIOR = (3.0, 3.0)
N_ROWS = 4


def test_slab_and_spike_matches_enumeration():
    rng = np.random.default_rng(0)
    design = rng.normal(size=(4, 12))
    design[1] += design[0]
    design[3] = 1
    weights = rng.uniform(0.5, 2, 12)
    target = 0.6 * design[0] + 0.3 + rng.normal(size=12) / np.sqrt(weights)

    # Every pattern of three terms, on a grid, with the intercept integrated in closed form.
    grid = np.linspace(-3, 3, 91)
    masses = slab_density(grid) * (grid[1] - grid[0]) * 0.3
    masses[45] = 0.7
    points = np.stack(np.meshgrid(grid, grid, grid, indexing="ij"), axis=-1)
    noise = stats.multivariate_normal(cov=np.diag(1 / weights) + 1)
    joint = noise.pdf(target - points @ design[:3]) * np.einsum("i,j,k", masses, masses, masses)
    joint /= joint.sum()

    draws = WeightedSlabRegression(design).sample(rng, weights, target, np.log(3 / 7), 200_000)
    for pattern in itertools.product([False, True], repeat=3):
        exact = joint[((abs(points) > 1e-9) == pattern).all(axis=-1)].sum()
        assert ((draws[:, :3] != 0) == pattern).all(axis=1).mean() == pytest.approx(
            exact, abs=0.006
        )
    np.testing.assert_allclose(
        draws[:, :3].mean(axis=0), np.tensordot(joint, points, 3), atol=0.006
    )


def draw_shapes(signals, rng, size):
    if signals.kind != "adaptive":
        return np.zeros(size)
    return rng.choice(len(signals.shapes.prior), size, p=signals.shapes.prior)


def draw_signals(signals, shapes, rng):
    return signals.sample(np.repeat(shapes.astype(int)[:, None], N_ROWS, axis=1), rng)


def dag_z(kind, knowledge=None, scale_prior=SCALE_PRIOR, n_steps=20_000, least_rate=1):
    rng, signals, size = np.random.default_rng(1), Signals(kind), 3
    constraints = resolve_knowledge(knowledge, ["a", "b", "c"])

    def draw_prior():
        return draw_dag(rng, constraints, N_ROWS) | {
            "intercept": rng.normal(size=size),
            "scale": rng.gamma(SCALE_PRIOR[0], 1 / SCALE_PRIOR[1], size) ** -0.5,
            "shape": draw_shapes(signals, rng, size),
        }

    chain = OrderChain(
        np.zeros((size, N_ROWS)), signals.kernel(), constraints, None, scale_prior, rng
    )
    chain.ration(least_rate, 2)
    state = chain.state
    for name, value in draw_prior().items():
        state[name][...] = value

    def step():
        noise = state["scale"][:, None] * draw_signals(signals, state["shape"], rng)
        inputs = state["intercept"][:, None] + noise
        chain.variables[:] = np.linalg.solve(np.eye(size) - state["weights"], inputs)
        chain.advance(3)
        return state

    def statistics(s):
        size_of, log_scale = np.tanh(abs(s["weights"])), np.log(s["scale"])
        return np.hstack([
            (s["weights"] != 0).ravel(), size_of.sum(), log_scale, log_scale @ depths(s),
            log_scale @ size_of.sum(axis=1), s["intercept"] @ s["intercept"], depths(s),
            np.mean(s["shape"] == 0), np.mean(s["shape"]), s["edge_density"],
            s["edge_density"] ** 2, s["slab"], (s["slab"] - 3.5) * size_of.sum(),
        ])  # fmt: skip

    return geweke(draw_prior, step, statistics, n_steps // 4, n_steps)


@pytest.mark.parametrize("kind", SIGNALS)
def test_dag_sampler_keeps_the_joint_distribution(kind):
    assert dag_z(kind) < LIMIT


def test_dag_sampler_keeps_the_joint_distribution_under_prior_knowledge():
    knowledge = PriorKnowledge(required=[("a", "b")], forbidden=[("b", "c")])
    assert dag_z("adaptive", knowledge) < LIMIT


def test_dag_sampler_keeps_the_joint_distribution_when_it_visits_pairs_rarely():
    assert dag_z("laplace", least_rate=0.2) < LIMIT


def test_dag_test_notices_a_wrong_prior():
    assert dag_z("laplace", scale_prior=(3.5, 3.0)) > LIMIT


def test_shape_intercept_and_scale_against_quadrature():
    """Few rows and an offset, so that the priors matter where shapes are changed in alignment."""
    rng, signals = np.random.default_rng(0), Signals("adaptive")
    x = 2 + rng.exponential(size=6)
    intercept, log_scale = np.meshgrid(np.linspace(-2, 7, 150), np.linspace(-2, 2.5, 80))
    z = (x - intercept[..., None]) / np.exp(log_scale)[..., None]
    prior = stats.norm.pdf(intercept) * stats.gamma.pdf(np.exp(-2 * log_scale), 3, scale=1 / 3)
    likelihoods = [
        (weight * stats.norm.pdf(z[..., None], mean, spread)).sum(axis=-1).prod(axis=-1)
        for weight, mean, spread in signals.mixtures()
    ]
    mass = signals.shapes.prior[:, None, None] * likelihoods * prior * np.exp(-8 * log_scale)
    mass /= mass.sum()

    chain = OrderChain(x[None], signals.kernel(), resolve_knowledge(None, ["a"]), None, (3, 3), rng)
    draws = np.empty((3, 60_000))
    for column in draws.T:
        chain.advance(5)
        column[:] = [chain.state[name][0] for name in ("shape", "intercept", "scale")]
    found = np.bincount(draws[0].astype(int), minlength=len(mass)) / draws.shape[1]
    assert abs(found - mass.sum(axis=(1, 2))).sum() < 0.07
    assert draws[1].mean() == pytest.approx((mass * intercept).sum(), abs=0.012)
    assert np.log(draws[2]).mean() == pytest.approx((mass * log_scale).sum(), abs=0.008)


def factor_z(kind, noise_shape=3.0, n_steps=12_000, idle_rate=0.0):
    rng, signals = np.random.default_rng(2), Signals(kind)
    pattern = np.array([[-1, -1], [1, -1], [-1, -1 if idle_rate else 0]], dtype=np.int8)

    def draw_prior():
        (density, rates), shapes = draw_rates(rng, 2), draw_shapes(signals, rng, 2)
        present = np.where(pattern < 0, rng.random((3, 2)) < 0.95 * rates, pattern)
        is_idle = rng.random(2) < [0, idle_rate]
        return {
            "loadings": draw_slab(rng, (3, 2)) * present * ~is_idle,
            "is_idle": is_idle,
            "intercept": rng.normal(size=3),
            "noise_variance": 2 / rng.gamma(3, size=3),
            "shape": shapes,
            "loading_rate": rates,
            "edge_density": density,
            "factors": draw_signals(signals, shapes, rng),
        }

    noise_prior = noise_shape, np.full(3, 2.0)
    chain = FactorChain(np.zeros((3, N_ROWS)), signals.kernel(), pattern, None, noise_prior, rng)
    chain.allow_idle_factors()
    state = {**chain.state, "factors": chain.factors}
    for name, value in draw_prior().items():
        state[name][...] = value

    def step():
        mean = state["loadings"] @ chain.factors + state["intercept"][:, None]
        chain.variables[:] = rng.normal(mean, np.sqrt(state["noise_variance"])[:, None])
        chain.advance(2)
        return state

    def statistics(s):
        bounded = np.tanh(s["factors"])
        return np.hstack([
            np.tanh(abs(s["loadings"])).ravel(), (s["loadings"] != 0).sum(), s["intercept"] ** 2,
            np.log(s["noise_variance"]), abs(bounded).mean(axis=1), bounded.mean(axis=1) ** 2,
            (bounded[0] @ bounded[1]) ** 2, np.mean(s["shape"] == 0), s["edge_density"],
            s["is_idle"],
        ])  # fmt: skip

    return geweke(draw_prior, step, statistics, n_steps // 3, n_steps)


@pytest.mark.parametrize("kind", SIGNALS)
def test_factor_sampler_keeps_the_joint_distribution(kind):
    assert factor_z(kind) < LIMIT


def test_factors_fall_idle_at_just_their_prior_rate():
    assert factor_z("adaptive", idle_rate=0.5) < LIMIT < factor_z("adaptive", 3, 18_000, 0.58)


def test_factor_test_notices_a_wrong_prior():
    assert factor_z("laplace", noise_shape=3.5) > LIMIT


def test_order_steps_of_the_paper_follow_the_masked_likelihood():
    rng = np.random.default_rng(3)
    pattern, X = np.ones((3, 3), dtype=np.int8), rng.normal(size=(3, 5))
    chain = TriangularChain(
        X, Signals("laplace").kernel(), pattern, None, (3, np.full(3, 6.0)), rng
    )
    chain.state["loadings"][:], chain.state["noise_variance"][:] = 1, 1
    chain.advance(20)
    state = chain.state

    def log_likelihood(rows, columns):
        masked = state["loadings"] * (np.argsort(rows)[:, None] >= np.argsort(columns))
        mean = masked @ chain.factors + state["intercept"][:, None]
        return stats.norm.logpdf(X, mean, np.sqrt(state["noise_variance"])[:, None]).sum()

    pairs = list(itertools.product(itertools.permutations(range(3)), repeat=2))
    visits = dict.fromkeys(pairs, 0)
    for _ in range(30_000):
        chain.advance_orders()
        visits[tuple(map(tuple, state["orders"]))] += 1 / 30_000
    exact = softmax([log_likelihood(*pair) for pair in pairs])
    assert exact.max() > 2 * exact.min()
    np.testing.assert_allclose(list(visits.values()), exact, atol=0.008)


@pytest.mark.parametrize("kind", SIGNALS)
def test_factor_density_matches_quadrature(kind):
    rng, signals = np.random.default_rng(4), Signals(kind)
    loadings, noise = np.array([[1, 0.5], [0.7, -0.8], [0.3, 1]]), np.array([0.3, 0.5, 0.2])
    shapes = np.array([9, 34] if kind == "adaptive" else [0, 0])
    rows = np.array([[0.2, -0.4, 1], [5, 4, 1], [-1, np.nan, 2]])

    axis = np.linspace(-12, 12, 801)
    priors = signals.kernel().log_density(np.array([axis, axis]), shapes)
    sources = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1)
    density = FactorDensity(loadings, noise, signals.mixtures()[shapes])
    found, means = density.evaluate(rows, rng.random((4000, 2)))
    for row, log_density, mean in zip(rows, found, means, strict=True):
        terms = stats.norm.logpdf(row, sources @ loadings.T, np.sqrt(noise))
        joint = np.nansum(terms, axis=-1) + priors[0][:, None] + priors[1]
        assert log_density == pytest.approx(logsumexp(joint) + 2 * np.log(0.03), abs=0.01)
        np.testing.assert_allclose(mean, np.tensordot(softmax(joint), sources, 2), atol=0.02)
