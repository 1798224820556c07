"""Errors drawn given rows: with the rows, they must have the model's joint distribution."""

import numpy as np
import pandas as pd
import pytest
from estimators import QUIET, SHORT, chain
from numpy.testing import assert_allclose
from scipy import stats

from skcausal import GaussianDMG, ProbitDMG
from skcausal.dmg._ordinal import rectangles

pytestmark = QUIET

N_ROWS, LIMIT = 10_000, 4.5


def simulate(rng, n_rows):
    """Rows and their errors. Two binary columns have errors of correlation 0.9."""
    errors = rng.normal(size=(n_rows, 5))
    errors[:, 1] = 0.9 * errors[:, 0] + np.sqrt(0.19) * errors[:, 1]
    f = errors[:, 4]
    a, b = errors[:, 0] + f > 0.3, errors[:, 1] > -0.2
    c, d = np.digitize(errors[:, 2] + 1.5 * b, [0, 1]), errors[:, 3] + 2 * f
    return np.column_stack([a, b, c, d]), errors


@pytest.fixture(scope="module")
def true_model():
    X = pd.DataFrame(simulate(np.random.default_rng(0), 100)[0], columns=list("abcd"))
    syntax = "f =~ 1*a + 2*d; c ~ 1.5*b; a ~~ b; f ~~ 1*f; d ~~ 1*d; b ~~ 0*f"
    model = ProbitDMG(syntax, random_state=0, **SHORT).fit(X)
    labels = list(model.summary().index)
    model.posterior_["parameters"][..., labels.index("a ~~ b")] = 0.9
    model.posterior_["parameters"][..., labels.index("d ~1")] = 0
    model.posterior_["thresholds"][:] = [
        {"a | t1": 0.3, "b | t1": -0.2, "c | t1": 0, "c | t2": 1}[k] for k in labels if "|" in k
    ]
    return model


def largest_z(model, share_missing):
    rng = np.random.default_rng(1)
    rows, errors = simulate(rng, N_ROWS)
    X = pd.DataFrame(rows, columns=list("abcd")).mask(rng.random(rows.shape) < share_missing)
    drawn = model.sample_residuals(X, random_state=0)[list("abcdf")].to_numpy()
    seen = np.column_stack([X.fillna(0), X.isna()["b"], np.ones(N_ROWS)])
    true, found = (e[:, :, None] * np.c_[e, seen][:, None] for e in (errors, drawn))
    return np.nanmax(abs(stats.ttest_rel(true, found).statistic))


@pytest.mark.parametrize("share_missing", [0, 0.3])
def test_drawn_errors_have_the_joint_distribution(true_model, share_missing):
    assert largest_z(true_model, share_missing) < LIMIT


def test_a_chain_that_stops_early_is_caught(true_model, monkeypatch):
    monkeypatch.setattr(rectangles, "_SWEEPS", (1, 1))
    assert largest_z(true_model, 0.3) > LIMIT


def test_complete_continuous_rows_fix_their_errors():
    X = (1000 * chain(500, law="normal")).set_axis(range(7, 507))
    model = GaussianDMG("b ~ a; c ~ b", random_state=0, **SHORT).fit(X)
    drawn = model.sample_residuals(X, random_state=0)
    assert drawn.index.equals(X.index)
    assert_allclose(drawn, model.residuals(X), atol=400)
    assert drawn.equals(model.sample_residuals(X, random_state=0))
