"""Effects with intervals."""

import numpy as np
import pandas as pd
import pytest
from estimators import QUIET, SHORT, chain, quick, smooth_chain, two_factors
from numpy.testing import assert_allclose

from skcausal import GaussianDMG, HighDimLiNGAM, LatentConnectivity, ProbitDMG, StableGraphical
from skcausal.inspection import estimate_effect

pytestmark = QUIET


@pytest.mark.parametrize(
    ("estimator", "method"),
    [
        (quick("SLIM"), "posterior"),
        (GaussianDMG("b ~ a\nc ~ b", **SHORT), "posterior"),
        (quick("SNIM", order=list("abc")), "posterior"),
        (ProbitDMG("b ~ a\nc ~ b", **SHORT), "posterior"),
        (HighDimLiNGAM(), "bootstrap"),
        (StableGraphical(), "bootstrap"),
    ],
)
def test_effect_along_a_chain(estimator, method):
    options = {"X": chain(), "n_resamples": 4, "random_state": 0}
    table = estimate_effect(estimator, "a", "c", **options)
    assert_allclose(table["estimate"], [-1, 0], atol=0.15)
    assert table.lower["total"] < table.upper["total"] < -0.7
    assert set(table["method"]) == {method}
    assert estimate_effect(estimator, 0, 1, **options)["nonzero"].max() == 0


def test_effect_of_a_latent_is_the_product_that_the_model_defines():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 4)) + rng.normal(size=(200, 1)), columns=list("wxyz"))
    syntax = "f =~ w + p*x + y\nz ~ q*x\npath := p*q"
    model = GaussianDMG(syntax, random_state=0, **SHORT).fit(X)
    expected = model.summary().query("op == ':='")[["mean", "lower", "upper"]].iloc[0]
    found = estimate_effect(model, "f", "z").loc["total", ["estimate", "lower", "upper"]]
    assert_allclose(found.astype(float), expected)


def test_effect_along_a_series():
    model = quick("CSLIM-dag").fit(smooth_chain())
    assert_allclose(estimate_effect(model, "a", "c")["estimate"], [-0.5, 0], atol=0.15)


@pytest.mark.parametrize("name", ["SLIM", "SNIM", "HighDimLiNGAM"])
def test_a_contrast_gives_the_whole_change(name):
    options = {"X": chain(), "n_resamples": 4, "random_state": 0}
    row = estimate_effect(quick(name), "a", "b", contrast=(2, 0.5), **options).loc["total"]
    assert row["estimate"] == pytest.approx(-3, abs=0.2)
    assert -3.5 < row["lower"] < row["upper"] < -2.5
    assert (row["start"], row["end"]) == (2, 0.5)


@pytest.mark.parametrize("name", ["SLIM-factor", "CSLIM"])
def test_the_effect_of_a_factor_is_its_loading(name):
    model = quick(name).fit(two_factors(np.random.default_rng(0).laplace(size=(100, 2))))
    table = estimate_effect(model, "factor1", "d")
    assert_allclose(table["estimate"], model.posterior_["loadings"][:, :, 3, 1].mean())
    with pytest.raises(ValueError, match=r"factor0.*structure='dag'"):
        estimate_effect(model, "a", "d")


def test_a_hidden_cause_acts_through_the_graph():
    model = quick("SLIM-latent").fit(
        chain(200) + np.random.default_rng(1).standard_cauchy((200, 1))
    )
    posterior = model.posterior_
    total = np.linalg.solve(np.eye(3) - posterior["weights"], posterior["loadings"])[:, :, 0, 0]
    assert total.any()
    assert estimate_effect(model, "latent0", "c")["estimate"]["total"] == pytest.approx(
        total.mean()
    )


def test_effect_between_modules_in_one_class():
    rng = np.random.default_rng(0)
    first, second = 8 * rng.exponential(size=(2, 600))
    y = np.repeat(["up", "down"], 300)
    second = second / 2 + np.where(y == "up", 0.5, -0.5) * first
    X = np.repeat(np.c_[first, second], 4, axis=1) + rng.normal(size=(600, 8))
    model = LatentConnectivity(2, directed=True, random_state=0).fit(X, y)
    ends = model, "module0", "module1", X, y
    for label, truth in ("up", 0.5), ("down", -0.5):
        table = estimate_effect(*ends, label=label, n_resamples=5, n_blocks=10, random_state=0)
        assert_allclose(table[["estimate", "lower", "upper"]], truth, atol=0.1)
    with pytest.raises(ValueError, match=r"label must be one of.*'down', 'up'"):
        estimate_effect(*ends)
    with pytest.raises(ValueError, match="only among its modules"):
        estimate_effect(model, 0, 5, X, y, label="up")
    with pytest.raises(ValueError, match="directed=True"):
        estimate_effect(LatentConnectivity(2), *ends[1:], label="up")


def test_effect_errors_name_the_remedy():
    model = HighDimLiNGAM().fit(X := chain(50))
    with pytest.raises(ValueError, match="X is needed"):
        estimate_effect(model, "a", "b")
    with pytest.raises(ValueError, match=r"effect names 'B'.*mean 'b'"):
        estimate_effect(model, "a", "B", X)
    with pytest.raises(ValueError, match="both 'a'"):
        estimate_effect(model, "a", 1, X)
    with pytest.raises(ValueError, match="label names a class"):
        estimate_effect(model, "a", "b", X, label=0)
    for contrast in 1, (1, 1), (0, np.nan), (0, 1, 2), "ab", (0, "high"):
        with pytest.raises(ValueError, match="contrast must set 'a' to two different finite"):
            estimate_effect(model, "a", "b", X, contrast=contrast)
