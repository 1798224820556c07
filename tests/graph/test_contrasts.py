"""Effects in models that are not linear, against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from estimators import QUIET, SHORT
from numpy.testing import assert_allclose
from scipy.stats import norm

from skcausal import SNIM, ProbitDMG

pytestmark = QUIET


@pytest.fixture(scope="module")
def survey():
    a, b, c = np.random.default_rng(0).normal(size=(3, 400))
    treated = a + b > 0
    grade = np.digitize(treated + 0.5 * a + c + 0.5 * b, [0, 1.5])
    return pd.DataFrame({"a": 10 * a + 50, "b": np.where(treated, "yes", "no"), "c": grade})


def mean_grade(draws, centre, spread=1):
    return sum(norm.cdf((centre - draws[f"c | t{k}"]) / spread) for k in (1, 2))


def test_effects_through_an_observed_level(survey):
    model = ProbitDMG("b ~ a; c ~ a + b", random_state=0, **SHORT).fit(survey)
    draws, changes = model.draws(), model.simulate_contrast("a", (45, 60))

    def grade(a_for_b, a_for_c):
        treated, centre = (
            norm.cdf(draws["b ~ a"] * a_for_b - draws["b | t1"]),
            draws["c ~ a"] * a_for_c,
        )
        with_b, without = mean_grade(draws, centre + draws["c ~ b"]), mean_grade(draws, centre)
        return treated * with_b + (1 - treated) * without

    for found, end in (changes.total, grade(60, 60)), (changes.direct, grade(45, 60)):
        errors = found["c"] - (end - grade(45, 45))
        assert abs(errors.mean()) < 0.001
        assert errors.std() < 0.1 * found["c"].std()  # so it widens an interval by under 1%
    assert changes.distance == 15


def test_holding_a_level_removes_its_confounding(survey):
    model = ProbitDMG("b ~ a; c ~ b; b ~~ c", random_state=0, **SHORT).fit(survey)
    draws, changes = model.draws(), model.simulate_contrast(1)
    assert changes.contrast == ("no", "yes")
    expected = mean_grade(draws, draws["c ~ b"]) - mean_grade(draws, 0)
    assert_allclose(changes.total["c"], expected, atol=0.01)
    assert not changes.total["a"].any()
    assert_allclose(model.simulate_contrast("b", ["yes", "no"]).total, -changes.total)
    for contrast in (0, 1), ("no", pd.NA), ("no", ["yes"]):
        with pytest.raises(ValueError, match=r"of its levels \['no', 'yes'\]"):
            model.simulate_contrast("b", contrast)


def test_effects_through_an_underlying_variable(survey):
    model = ProbitDMG("b ~ a; c ~ b", parents="underlying", random_state=0, **SHORT).fit(survey)
    draws = model.draws()
    weight, slope = draws["c ~ b"], draws["c ~ b"] * draws["b ~ a"]
    low, high = (mean_grade(draws, slope * a, np.hypot(1, weight)) for a in (45, 60))
    assert_allclose(model.simulate_contrast("a", (45, 60)).total["c"], high - low, atol=0.01)
    changes = model.simulate_contrast("b")
    centre = draws["b ~ a"] * draws["a ~1"]
    low, high = (mean_grade(draws, weight * (centre + value)) for value in changes.contrast)
    assert_allclose(changes.total["c"], high - low, atol=0.01)
    assert changes.distance == pytest.approx(1.349 * np.sqrt(model.covariance_[1, 1]), rel=0.1)


@pytest.fixture(scope="module")
def curves():
    a, b, c, d = np.random.default_rng(0).normal(size=(4, 1000))
    b = np.sin(a) + 0.6 * b
    return pd.DataFrame({"c": 100 * (np.cos(2 * b) + 0.5 * a + 0.2 * c), "a": a, "b": b, "d": d})


def test_a_curve_is_averaged_over_the_noise_of_its_mediator(curves):
    model = SNIM(order=list("abcd"), random_state=0, **SHORT).fit(curves)
    changes = model.simulate_contrast("a", (0, 1))
    # The mean of cos(2 b) for a normal b. Without the noise, the change would be -61.
    truth = 100 * ((np.cos(2 * np.sin(1)) - 1) * np.exp(-2 * 0.6**2) + 0.5)
    assert changes.total["c"].mean() == pytest.approx(truth, abs=7)
    low, high = (model.sample(40_000, 0, interventions={"a": value})["c"] for value in (0, 1))
    assert changes.total["c"].mean() == pytest.approx((high - low).mean(), abs=1)
    curve = model.effect_curve("a", "c", [0, 1])["mean"]
    assert changes.direct["c"].mean() == pytest.approx(curve.iloc[1] - curve.iloc[0])
    assert not model.simulate_contrast("b").total["a"].any()
    assert model.simulate_contrast("a", (0, 1)).total.equals(changes.total)


def test_a_hidden_cause_can_be_set():
    rng = np.random.default_rng(0)
    X = rng.standard_cauchy((200, 1)) + rng.uniform(size=(200, 3))
    model = SNIM(order=[0, 1, 2], n_latents=1, random_state=0, **SHORT).fit(X)
    changes, loadings = model.simulate_contrast("latent0", (1, 3)), model.posterior_["loadings"]
    assert loadings[:, :, 0].all()
    assert_allclose(changes.direct, 2 * loadings.reshape(-1, 3))
    assert_allclose(changes.total["x0"], changes.direct["x0"])
    assert 0.76 < model.simulate_contrast("latent0").contrast[1] < 1.01  # Student's t, 3 to 1


@pytest.mark.parametrize(
    ("syntax", "parents", "cause"),
    [("b ~ a; c ~ b", "underlying", "b"), ("f =~ 1*b + 1*c; f ~ a; f ~~ 1*f", "observed", "f")],
)
def test_effects_of_hidden_variables_ignore_the_origin_of_a_column(survey, syntax, parents, cause):
    model = ProbitDMG(syntax, parents=parents, random_state=0, **SHORT)
    near, far = (
        model.fit(survey.assign(a=survey.a + shift)).simulate_contrast(cause) for shift in (0, 2000)
    )
    assert far.total["c"].min() > 0.5
    assert far.total["c"].mean() == pytest.approx(near.total["c"].mean(), rel=0.1)


def test_a_rare_treatment_is_compared_with_its_absence():
    rng = np.random.default_rng(0)
    treated = rng.random(200) < 0.15
    model = SNIM(order=[0, 1], random_state=0, **SHORT).fit(np.c_[treated, rng.normal(2 * treated)])
    assert model.simulate_contrast(0).contrast == (0, 1)
