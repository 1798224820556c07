"""SLIM with hidden causes, gaps, known loadings and a choice of structure."""

import numpy as np
import pandas as pd
import pytest
from joint_distribution import LIMIT, draw_dag, geweke
from scipy import stats
from scipy.special import logsumexp

from skcausal import SLIM
from skcausal._noise import Signals
from skcausal.datasets import make_lingam
from skcausal.graph._constraints import resolve_knowledge, with_sources
from skcausal.metrics import structural_hamming_distance
from skcausal.slim._dag.kernels import HiddenChain

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def fit(X, structure="dag", **options):
    return SLIM(structure, **{"n_draws": 200, "n_warmup": 100, "random_state": 0, **options}).fit(X)


def hidden_z(sampler_dofs=(2, 5)):
    rng, own, hidden = np.random.default_rng(0), Signals("laplace"), Signals("student_t", (2, 5))
    constraints = with_sources(resolve_knowledge(None, ["a", "b"]), 1)
    missing = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [1, 1, 1, 1]], dtype=bool)

    def draw_prior():
        return draw_dag(rng, constraints, 4, size=2, n_hidden=1) | {
            "intercept": np.append(rng.normal(size=2), 0),
            "scale": np.append(rng.gamma(3, 1 / 3, 2) ** -0.5, 1),
            "shape": np.array([0, 0, rng.integers(2)]),
        }

    laws = own.kernel(), Signals("student_t", sampler_dofs).kernel()
    chain = HiddenChain(np.zeros((3, 4)), missing, *laws, 1, constraints, None, (3, 3), rng)
    state = chain.state
    for name, value in draw_prior().items():
        state[name][...] = value

    def step():
        cause = hidden.sample(np.full(4, int(state["shape"][2])), rng)
        inputs = np.vstack([rng.laplace(size=(2, 4)), cause]) * state["scale"][:, None]
        chain.variables[:] = np.linalg.solve(
            np.eye(3) - state["weights"], inputs + state["intercept"][:, None]
        )
        chain.advance(4)
        return state

    def statistics(s):
        sizes = np.tanh(abs(s["weights"][:2])).ravel()
        return np.hstack(
            [sizes, sizes > 0, np.log(s["scale"]), s["intercept"] ** 2, s["shape"], s["slab"]]
        )

    return geweke(draw_prior, step, statistics, n_prior=6000, n_steps=12_000)


def test_sampler_keeps_the_joint_distribution():
    assert hidden_z() < LIMIT


def test_the_test_notices_a_wrong_hidden_law():
    assert hidden_z(sampler_dofs=(1, 5)) > LIMIT


def test_heavier_tails_identify_the_two_variable_example():
    """Section 6.4: b = 1 with loadings (1, -1) and b = 0 with loadings (1, 1) mix alike."""
    rng = np.random.default_rng(0)

    def rows(weight, loadings, hidden):
        first, second = rng.laplace(size=(2, len(hidden))) / 2**0.5 + np.outer(loadings, hidden)
        return np.column_stack([first, second + weight * first])

    for weight, loadings in (1, [1, -1]), (0, [1, 1]):
        X = rows(weight, loadings, rng.standard_cauchy(4000))
        model = fit(X, n_latents=1, order=[0, 1], signal="laplace", latent_degrees_of_freedom=1)
        assert model.adjacency_matrix_[1, 0] == pytest.approx(weight, abs=0.25)
        np.testing.assert_allclose(
            model.components_[0] * np.sign(model.components_[0, 0]), loadings, atol=0.3
        )
    # With the same law for every signal, no test can tell the two apart.
    twins = [rows(w, c, rng.laplace(size=20_000) / 2**0.5) for w, c in ((1, [1, -1]), (0, [1, 1]))]
    for direction in [1, 0], [0, 1], [1, 1], [1, -1]:
        assert stats.ks_2samp(*(X @ direction for X in twins)).pvalue > 0.001


@pytest.mark.parametrize("dof", [1, 3])
def test_hidden_cause_removes_false_edges(dof):
    rng = np.random.default_rng(0)
    hidden, (a, b, c, d) = rng.standard_t(dof, 1000), rng.laplace(size=(4, 1000))
    X = pd.DataFrame(
        {"a": a + hidden, "b": b - hidden, "c": c + hidden, "d": d + 0.8 * (a + hidden)}
    )
    model = fit(X, n_latents=1)
    expected = [("latent0", "a"), ("latent0", "b"), ("latent0", "c"), ("a", "d")]
    assert structural_hamming_distance(expected, model) == 0
    assert len(fit(X).edges()) > 2
    assert abs(stats.spearmanr(model.transform(X)[:, 0], hidden)[0]) > 0.75
    assert model.get_feature_names_out().tolist() == ["latent0"]
    held = model.sample(4000, 0, interventions={"a": 3.0})
    np.testing.assert_allclose(held.median(), [3, 0, 0, 2.4], atol=0.25)


def test_density_with_a_hidden_cause_matches_quadrature():
    rng = np.random.default_rng(0)
    X = rng.standard_cauchy((300, 1)) * [1, -1, 1] + rng.laplace(size=(300, 3))
    model = fit(
        X, n_latents=1, n_chains=1, n_draws=48, signal="laplace", latent_degrees_of_freedom=1
    )
    rows, axis = np.array([[0.5, 1, -1], [20, -22, 19], [8, 0, 0]]), np.arange(-60, 60, 0.02)
    terms = []
    for weights, intercept, loadings, scale in zip(
        *(model.posterior_[f][0] for f in ("weights", "intercept", "loadings", "noise_scale")),
        strict=True,
    ):
        errors = (rows - rows @ weights.T - intercept)[:, None] - axis[:, None] * loadings.T
        terms.append(
            stats.laplace.logpdf(errors, scale=scale).sum(axis=2) + stats.cauchy.logpdf(axis)
        )
    exact = logsumexp(terms, axis=(0, 2)) + np.log(0.02 / 48)
    np.testing.assert_allclose(model.score_samples(rows), exact, atol=0.15)


@pytest.mark.parametrize("structure", ["dag", "factor"])
def test_gaps_are_scored_and_filled(structure):
    truth = make_lingam(800, 4, mean_degree=2, noise="exponential", random_state=1)
    gaps = np.random.default_rng(0).random(truth.data.shape) < 0.2
    model = fit(truth.data.mask(gaps), structure)
    if structure == "dag":
        assert structural_hamming_distance(truth.edges, model) == 0
    filled = model.impute(truth.data.mask(gaps))
    assert filled.mask(gaps).equals(truth.data.mask(gaps))
    assert np.mean((filled - truth.data).to_numpy()[gaps] ** 2) < 0.75
    line = pd.DataFrame([truth.data.iloc[0]] * 400).assign(x2=np.linspace(-10, 10, 400))
    summed = logsumexp(model.score_samples(line)) + np.log(20 / 399)
    assert model.score(line[:1].assign(x2=np.nan)) == pytest.approx(summed, abs=0.1)
    assert model.score(line[:1] * np.nan) == pytest.approx(0, abs=1e-6)


def test_known_loadings_hold_in_every_draw_and_name_the_factors():
    rng = np.random.default_rng(0)
    loadings = np.array([[1, 1, 1, 0, 0, 0.8], [0, 0, -1, -1, -1, 0]])
    X = pd.DataFrame(
        rng.normal(size=(400, 2)) @ loadings + rng.normal(0, 0.4, (400, 6)), columns=list("abcdef")
    )
    pattern = (
        pd.DataFrame(loadings[::-1], ["slow", "fast"], list("abcdef"))
        .drop(columns="f")
        .iloc[:, ::-1]
    )
    model = fit(X, "factor", loading_pattern=pattern)
    assert model.latent_names_ == ["slow", "fast"]
    assert ((model.posterior_["loadings"][:, :, :5] != 0) == (loadings[::-1, :5].T != 0)).all()
    np.testing.assert_allclose(model.components_, loadings[::-1], atol=0.15)
    with pytest.raises(ValueError, match="a row for each factor and 6 columns"):
        fit(X, "factor", loading_pattern=loadings.T)


def test_structure_is_chosen_on_held_out_rows():
    rng = np.random.default_rng(0)
    mixed = rng.exponential(size=(600, 3)) @ np.array([[1, 1, -1], [1, -1, 1], [-1, 1, 1]])
    for X, structure in (mixed, "factor"), (make_lingam(600, 3, random_state=0).data, "dag"):
        model = fit(X, "auto")
        assert model.structure_ == structure
    table = model.comparison_
    assert table.structure.tolist()[-2:] == ["dag", "factor"]
    assert table.gain.tolist() == pytest.approx((table.score - table.score[0]).tolist())
    assert not hasattr(model, "transform")
    assert not hasattr(model, "fit_transform")
