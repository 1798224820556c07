"""What must not change a result, on tables and settings that Hypothesis chooses."""

import numpy as np
import pytest
from estimators import EIGHT, QUIET, quick, small_table
from hypothesis import given, settings
from hypothesis import strategies as st

from skcausal import PriorKnowledge

pytestmark = QUIET
few = settings(max_examples=4, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 100)
SAMPLERS = ["SLIM", "CSLIM", "SNIM", "GaussianDMG", "ProbitDMG"]


def four(elements):
    return st.lists(elements, min_size=4, max_size=4).map(np.array)


@pytest.mark.parametrize("name", EIGHT)
@few
@given(seeds, four(st.integers(-8, 8)), four(st.integers(-10_000, 10_000)))
def test_units_and_offsets_change_nothing(name, seed, powers, offsets):
    X = small_table(seed)
    # Its noise level is shared by the columns, so they must share a unit too.
    units = 10.0 ** (powers[[0] * 4] if name == "LatentConnectivity" else powers)
    moved = (X + offsets) * units
    score = quick(name).fit(moved).score(moved) + np.log(units).sum()
    assert score == pytest.approx(quick(name).fit(X).score(X), abs=0.02)


@pytest.mark.parametrize("name", EIGHT)
@few
@given(seeds, st.permutations(list("abcd")))
def test_permuting_columns_permutes_the_result(name, seed, columns):
    """Up to Monte Carlo error, since a sampler spends its random numbers column by column."""
    X, options = small_table(seed), {"n_draws": 200, "n_warmup": 100} if name in SAMPLERS else {}
    first, second = (quick(name, **options).fit(table) for table in (X, X[columns]))
    assert second.score(X[columns]) == pytest.approx(first.score(X), abs=0.05)
    if name in ("HighDimLiNGAM", "StableGraphical"):
        where = X.columns.get_indexer(columns)
        expected = first.adjacency_matrix_[np.ix_(where, where)]
        np.testing.assert_allclose(second.adjacency_matrix_, expected, atol=1e-3)


@pytest.mark.parametrize(
    "name", ["SLIM", "SLIM-latent", "CSLIM-dag", "SNIM", "HighDimLiNGAM", "StableGraphical"]
)
@few
@given(seeds, st.permutations(range(4)))
def test_prior_knowledge_holds_in_every_draw(name, seed, columns):
    a, b, c, d = columns
    knowledge = PriorKnowledge(required=[(a, b)], forbidden=[(c, d)], tiers=[[a], [c]])
    model = quick(name, prior_knowledge=knowledge).fit(small_table(seed))
    weights = (
        model.posterior_["weights"] if hasattr(model, "posterior_") else model.adjacency_matrix_
    )
    assert weights[..., b, a].all()
    assert not weights[..., d, c].any() and not weights[..., a, c].any()


@pytest.mark.parametrize("name", SAMPLERS)
def test_thinning_keeps_some_of_the_same_draws(name):
    memory = {"SNIM": 0.05, "CSLIM": 0.012}.get(name, 0.008)
    full, thin = (quick(name, n_draws=60, max_memory=m).fit(small_table()) for m in (200, memory))
    field = "parameters" if name.endswith("DMG") else "edge_density"
    assert thin.posterior_[field].size < full.posterior_[field].size
    assert np.isin(thin.posterior_[field].round(9), full.posterior_[field].round(9)).all()
