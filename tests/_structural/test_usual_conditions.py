"""With many rows, a changed condition must not make the others look changed."""

import numpy as np
import pandas as pd
import pytest
from estimators import LEARNERS, QUIET, learner

from skcausal import SLIM, SNIM, HighDimLiNGAM
from skcausal._table.groups import SHIFTED
from skcausal.slim._dag import sampler as linear_sampler
from skcausal.slim._function import sampler as function_sampler

pytestmark = QUIET
TARGETS = {1: ["a"], 2: ["b"], 3: ["c"]}


def experiments(n_rows):
    """a is shifted in one, b heeds half of a in another, and c is cut off in the last."""
    rng = np.random.default_rng(0)
    drug, (a, b, c) = rng.integers(4, size=n_rows), rng.laplace(size=(3, n_rows))
    a += drug == 1
    b = 0.6 * b + np.where(drug == 2, 0.4, 0.8) * a
    c = 0.6 * c + np.where(drug == 3, 0, 0.9) * b
    return pd.DataFrame({"a": a, "b": b, "c": c, "drug": drug})


def targets_of(model):
    return {label: list(own) for label, own in model.targets_.items() if own}


@pytest.mark.parametrize("control", [None, 0])
@pytest.mark.parametrize("name", LEARNERS)
def test_only_what_changed_is_a_target(name, control):
    options = {"condition": "drug", "targets": "auto", "control": control, "checks": False}
    model = learner(name, **options).fit(experiments(6000))
    assert targets_of(model) == TARGETS
    if name != "SNIM":
        np.testing.assert_allclose(model.adjacency_matrix_[[1, 2], [0, 1]], [0.8, 0.9], atol=0.04)


@pytest.mark.parametrize(
    ("estimator", "module"), [(SLIM, linear_sampler), (SNIM, function_sampler)]
)
def test_a_chain_leaves_a_start_in_which_every_condition_is_shifted(monkeypatch, estimator, module):
    start = module.start_conditions

    def all_shifted(state, *rest):
        start(state, *rest)
        state["changes"][0] = SHIFTED
        state["intercept"][0] += 2
        state["offsets"][0] -= 2

    monkeypatch.setattr(module, "start_conditions", all_shifted)
    options = {"n_chains": 8, "n_warmup": 20, "n_draws": 20, "order": list("abc"), "checks": False}
    model = estimator(condition="drug", targets="auto", random_state=0, **options)
    assert (model.fit(experiments(9000)).posterior_["changes"][..., 0, 0] == 0).mean() > 0.95


@pytest.mark.parametrize("name", LEARNERS)
def test_controls_that_agree_leave_no_room_for_a_noisier_condition(name):
    X = experiments(12_000).query("drug == 0").reset_index(drop=True)
    X["drug"] = X.index % 4
    X["c"] += (X["drug"] == 3) * 2 * (X["c"] - 0.9 * X["b"])
    model = learner(name, condition="drug", targets="auto", control=[0, 1, 2], checks=False)
    assert targets_of(model.fit(X)) == {3: ["c"]}


def test_the_few_conditions_that_keep_an_edge_are_the_usual_ones():
    rng = np.random.default_rng(0)
    drug, (a, b) = np.arange(16_000) // 2000, rng.laplace(size=(2, 16_000))
    X = pd.DataFrame({"a": a, "b": b / 2 + np.where(drug < 6, drug + 1, 0.7 * a), "drug": drug})
    model = HighDimLiNGAM(condition="drug", targets="auto", random_state=0).fit(X)
    assert targets_of(model) == {label: ["b"] for label in range(6)}
    assert model.adjacency_matrix_[1, 0] == pytest.approx(0.7, abs=0.03)


@pytest.mark.parametrize("targets", [{1: ["b"]}, "auto"])
@pytest.mark.parametrize("name", LEARNERS)
def test_a_rating_that_is_held_at_its_middle_leaves_its_thresholds(name, targets):
    rng = np.random.default_rng(1)
    drug, (a, c) = rng.integers(3, size=6000), 0.7 * rng.laplace(size=(2, 6000))
    b = np.where(drug == 1, 3, np.digitize(a + rng.normal(size=6000), [-2, -0.7, 0.7, 2]) + 1)
    X = pd.DataFrame({"a": a, "b": b, "c": c + 0.6 * b, "drug": drug})
    X["b"] = X["b"].mask((X.index % 50 == 0) & name.startswith(("SL", "SN")))
    model = learner(name, condition="drug", targets=targets, control=0, checks=False).fit(X)
    np.testing.assert_array_equal(model.adjacency_matrix_ != 0, np.eye(3, k=-1, dtype=bool))
    assert targets_of(model) == {1: ["b"]}
    assert set(model.sample(200, condition=1, random_state=0)["b"]) == {3}
    usual = model.sample(20_000, condition=0, random_state=0)["b"]
    assert (usual == 3).mean() == pytest.approx((b[drug != 1] == 3).mean(), abs=0.025)
