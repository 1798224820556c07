"""A column that most rows lack, or that one condition never measured."""

import numpy as np
import pandas as pd
import pytest
from estimators import QUIET, learner

from skcausal._table.groups import POOLED, Groups
from skcausal._table.subsample import fullest_rows
from skcausal.exceptions import IdentifiabilityWarning

pytestmark = QUIET
WEIGHTS = np.array([[0, 0, 0, 0], [0.6, 0, 0, 0], [0.4, -0.6, 0, 0], [0, 0.6, 0, 0]])


def simulate(n_rows, is_curved=False):
    """b has one cause and two effects."""
    rng = np.random.default_rng(0)
    X = (rng.gamma(4, size=(n_rows, 4)) - 4) / 2
    for column, own in enumerate(WEIGHTS):
        X[:, column] += (np.tanh(2 * X) + X / 3 if is_curved else X) @ own
    return pd.DataFrame(X, columns=list("abcd")), rng


@pytest.mark.parametrize("by_site", [False, True])
@pytest.mark.parametrize("name", ["SLIM", "SNIM"])
def test_its_known_values_direct_its_edges(name, by_site):
    X, rng = simulate(6000, name == "SNIM")
    site = rng.integers(8, size=len(X))
    X["b"] = X["b"].mask(site > 0)
    model = learner(name, checks=False, condition="site" if by_site else None)
    model.fit(X.assign(site=site // 4) if by_site else X)
    np.testing.assert_array_equal(model.edge_probabilities_ > 0.5, WEIGHTS != 0)


def test_the_fullest_rows_have_it_and_leave_out_no_condition():
    gaps = np.zeros((3, 1000), dtype=bool)
    gaps[0, ::10] = gaps[1, 200:] = True
    groups = Groups(np.array([0, 500, 995, 1000]), np.zeros((3, 3), np.int8), POOLED)
    rows = fullest_rows(gaps, groups)
    assert set(range(200)) < set(rows) and len(rows) < 220 and groups.take(rows).sizes.all()
    assert fullest_rows(gaps[[0, 2]], None) is None
    assert fullest_rows(np.array([gaps[1], ~gaps[1]]), None) is None  # never seen together


def test_what_a_condition_never_measured_is_no_target_there():
    X, rng = simulate(6000)
    X["site"] = rng.integers(2, size=len(X))
    X["d"] += X["site"]
    X["b"] = X["b"].mask(X["site"] == 1)
    model = learner("SLIM", condition="site", targets="auto", control=0, checks=False)
    with pytest.warns(IdentifiabilityWarning, match="condition 1 has no value of 'b'"):
        model.fit(X)
    assert list(model.targets_[1]) == ["d"]
