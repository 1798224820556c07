"""With many rows, a changed condition must not make the others look changed."""

import numpy as np
import pandas as pd
import pytest
from estimators import LEARNERS, QUIET, learner

from skcausal import SLIM, SNIM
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
