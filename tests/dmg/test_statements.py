"""What a model says is honoured, refused or warned of."""

import numpy as np
import pandas as pd
import pytest

from skcausal import GaussianDMG, ProbitDMG
from skcausal.exceptions import IdentifiabilityWarning, ModelWarning

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(scope="module")
def scores():
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.normal(size=(400, 1)) + rng.normal(size=(400, 4)), columns=list("abcd"))


@pytest.fixture(scope="module")
def items(scores):
    return scores.apply(np.digitize, bins=[-1, 0, 1])


def probit(text, X, **options):
    return ProbitDMG(text, n_draws=300, n_warmup=100, random_state=0, **options).fit(X)


def test_a_fixed_intercept_and_variance_move_the_thresholds(items):
    usual = probit("f =~ b + c + a", items)
    stated = probit("f =~ b + c + a; a ~ 2*1; a ~~ 4*a", items)
    assert stated.summary()["mean"][["a ~1", "a ~~ a"]].tolist() == [2, 4]
    np.testing.assert_allclose(stated.thresholds_["a"], 2 + 2 * usual.thresholds_["a"], atol=0.15)
    assert stated.score(items) == pytest.approx(usual.score(items), abs=0.01)


@pytest.mark.parametrize("line", ["a ~~ NA*a", "a ~ NA*1", "a ~~ v*a"])
def test_what_thresholds_replace_cannot_be_freed(items, line):
    with pytest.raises(ValueError, match=r"Line 2 of model frees 'a ~.*'a' is discrete"):
        probit("f =~ a + b + c\n" + line, items)


def test_a_listed_variance_of_an_item_is_warned_of_unless_it_only_names_it(items):
    probit("a ~~ b; c ~~ c", items)
    with pytest.warns(ModelWarning, match="'a ~~ a' cannot be estimated"):
        probit("a ~~ b + a", items)


@pytest.mark.parametrize("parents", ["observed", "underlying"])
def test_doses_keep_their_values(parents):
    rng = np.random.default_rng(0)
    dose = rng.choice([5, 10, 20, 40, 160], 400)
    X = pd.DataFrame({"dose": dose, "y": 1 + 0.02 * dose + rng.normal(size=400)})
    model = probit("y ~ dose", X, parents=parents)
    found, line = model.summary().loc[["y ~ dose", "y ~1"]], np.polyfit(X.dose, X.y, 1)
    assert (abs(found["mean"] - line) < 0.25 * found.sd).all()
    held = model.sample(4000, 0, interventions={"dose": 160})
    assert held.y.mean() == pytest.approx(np.polyval(line, 160), abs=0.08)


def test_standardised_weights_do_not_depend_on_a_predictors_origin(scores):
    X = scores.assign(a=scores.a > 0, b=scores.b > 0)
    near, far = (probit("a ~ b + c", X.assign(c=X.c + shift)).summary() for shift in (0, 170))
    assert far.standardized["a ~ b"] == pytest.approx(near.standardized["a ~ b"], abs=0.02)


def test_an_item_without_an_error_has_no_scale(items):
    with pytest.raises(ValueError, match="'a' no error and no latent cause"):
        probit("a ~ b; a ~~ 0*a", items)
    with pytest.warns(IdentifiabilityWarning, match="not identified.*'f ~ b'"):
        probit("f =~ a; f ~ b", items)


def test_an_indirect_effect_through_levels_is_on_one_scale_or_warned_of():
    x, first, second = np.random.default_rng(0).normal(size=(3, 800))
    hidden = 0.6 * x + first
    X = pd.DataFrame({"x": x, "m": np.digitize(hidden, [-1, 0, 1]), "y": 0.5 * hidden + second})
    text = "m ~ a*x; y ~ b*m + x; path := a; indirect := path*b"
    with pytest.warns(ModelWarning, match="'indirect' is no effect.*'m'.*parents='underlying'"):
        probit(text, X)
    row = probit(text, X, parents="underlying").summary().loc["indirect := path*b"]
    assert row.lower < 0.3 < row.upper


@pytest.mark.parametrize(("text", "message"), [
    ("f =~ l*a + b + c; f ~~ 1*f", r"fixed twice.*NA\*a"),
    ("i =~ 1*a + 1*b + 1*c + 1*d; s =~ 0*a + 1*b + 2*c + 3*d", "growth model"),
])  # fmt: skip
def test_text_for_another_of_lavaans_functions_is_warned_of(scores, text, message):
    with pytest.warns(ModelWarning, match=message):
        GaussianDMG(text, n_draws=10).fit(scores)


@pytest.mark.parametrize("triangle", [False, True])
def test_a_covariance_matrix_is_not_taken_for_rows(scores, triangle):
    with pytest.raises(ValueError, match="covariance or correlation matrix"):
        GaussianDMG("f =~ a + b + c").fit(scores.corr().where(np.tri(4) + (not triangle) > 0))
