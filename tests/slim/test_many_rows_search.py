"""The search for starts explores a long table on some of its rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from skcausal import SLIM
from skcausal._table.groups import POOLED, Groups
from skcausal._table.subsample import representative_rows
from skcausal.slim._dag import alternation, candidates
from skcausal.slim._dag.summaries import MANY_ROWS

pytestmark = pytest.mark.filterwarnings("ignore::skcausal.exceptions.IdentifiabilityWarning")

N = 3 * MANY_ROWS
TRUTH = np.eye(4, k=-1, dtype=bool)


def simulate(cuts=None, sizes=None, gaps=0.0, memory=0.0, n_rows=N):
    """a -> b -> c -> d. With `cuts`, c is discrete."""
    rng = np.random.default_rng(0)
    site = rng.permutation(np.repeat(np.arange(len(sizes)), sizes)) if sizes else 0
    a, b, c, d = rng.laplace(size=(4, n_rows)) + 0.3 * site
    b += 0.7 * a
    c = 1.0 * np.digitize(0.5 * b + rng.normal(size=n_rows), cuts) if cuts else c + 0.5 * b
    X = np.column_stack([a, b, c, d + c])
    for row in range(1, n_rows if memory else 0):
        X[row] += memory * X[row - 1]
    X = pd.DataFrame(X, columns=list("abcd")).mask(rng.random(X.shape) < gaps)
    return X.assign(site=site) if sizes else X


def fit(X, **options):
    options = {"n_chains": 1, "n_draws": 100, "n_candidates": 2, "checks": False} | options
    condition = "site" if "site" in X else None
    return SLIM(condition=condition, temperature=1.0, random_state=0, **options).fit(X)


@pytest.fixture
def explored(monkeypatch):
    """How many rows each search from random orders reads."""
    seen, search = [], candidates.search_orders

    def watched(stages, *rest):
        seen.append(stages[0].make_score.args[1])
        return search(stages, *rest)

    monkeypatch.setattr(candidates, "search_orders", watched)
    return seen


SIZES = [N - 9050, 9000, 50]
CASES = {
    "binary": ({"cuts": [0.3]}, {}),
    "rare level": ({"cuts": [0, 1, 5.5]}, {"column_types": {"c": "ordinal"}}),
    "conditions": ({"sizes": SIZES}, {}),
    "gaps": ({"gaps": 0.05}, {}),
    "gaps in a series": ({"gaps": 0.02, "memory": 0.5}, {"lags": 1}),
    "everything": ({"cuts": [0.3], "sizes": SIZES, "gaps": 0.02}, {}),
}


@pytest.mark.parametrize("case", CASES)
def test_restarts_read_few_rows_and_find_the_graph(case, explored):
    table, options = CASES[case]
    assert_array_equal(fit(simulate(**table), **options).adjacency_matrix_ != 0, TRUTH)
    assert explored and max(explored) < 1.1 * MANY_ROWS


def test_shorter_tables_are_explored_on_all_rows(explored):
    fit(simulate([0.3], gaps=0.02, n_rows=2 * MANY_ROWS), n_candidates=1)
    assert set(explored) == {2 * MANY_ROWS}


@pytest.mark.parametrize("options", [{"order": list("abcd")}, {"order_search": "factor"}])
def test_given_orders_are_finished_too(options):
    model = fit(simulate(gaps=0.02), n_candidates=1, **options)
    assert_array_equal(model.adjacency_matrix_ != 0, TRUTH)


def test_a_covariate_follows_its_rows():
    X = simulate(gaps=0.02).assign(a=simulate().a)
    assert_array_equal(fit(X, covariates=["a"]).adjacency_matrix_ != 0, TRUTH[1:, 1:])


def test_small_conditions_keep_all_their_rows():
    groups = Groups(np.array([0, 40, 90_000, 90_900, 100_000]), np.zeros((2, 4), int), POOLED)
    rows = representative_rows(100_000, 10_000, None, groups, np.random.default_rng(0))
    assert_array_equal(groups.take(rows).sizes, [40, 8996, 900, 1000])
    assert_array_equal(groups.take(rows).codes, groups.codes[rows])


def test_a_rare_level_keeps_all_its_rows(monkeypatch):
    counts = []

    def watched(n_rows, count, cells, *rest):
        rows = representative_rows(n_rows, count, cells, *rest)
        counts.extend([cells.levels.sum(), cells.take(rows).levels.sum()])
        return rows

    monkeypatch.setattr(candidates, "representative_rows", watched)
    fit(simulate([5.5]))
    assert 0 < counts[0] == counts[1] < 100


def test_shared_rows_give_the_score_of_all(monkeypatch):
    scores, score = [], alternation.Alternation._penalised_likelihood

    def both(*arguments):
        scores.append(score(*arguments))
        monkeypatch.setattr(alternation, "is_long", lambda _: False)
        scores.append(score(*arguments))
        return scores[0]

    monkeypatch.setattr(alternation.Alternation, "_penalised_likelihood", both)
    fit(simulate(gaps=0.05), n_candidates=1)
    assert 0 < abs(scores[0] - scores[1]) < candidates.edge_penalty(4, N)


@pytest.mark.parametrize("gaps", [0, 0.02])
def test_results_do_not_depend_on_n_jobs(gaps):
    X = simulate([0.3], SIZES, gaps)
    one, two = (fit(X, n_jobs=n_jobs).posterior_ for n_jobs in (1, 2))
    for name, draws in one.items():
        assert_array_equal(draws, two[name], err_msg=name)
