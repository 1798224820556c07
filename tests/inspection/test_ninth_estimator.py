"""An estimator that the tools have never heard of works with them, and can steer them."""

import numpy as np
import pytest
from estimators import chain
from scipy import stats

from skcausal._checks.advice import Advice
from skcausal._linear.model import LinearDagModel
from skcausal._table.validation import check_training_table
from skcausal.graph._effects import total_effects
from skcausal.inspection import bootstrap, check_assumptions, estimate_effect
from skcausal.plotting import plot_edge_probabilities, plot_graph


class Neighbours(LinearDagModel):
    """Regress each column on the one before it."""

    def __init__(self, random_state=None, n_jobs=None, verbose=0):
        self.random_state, self.n_jobs, self.verbose = random_state, n_jobs, verbose

    def _fit(self, X, y, rng, workers):
        values, self.variable_names_ = check_training_table(self, X, min_rows=3)
        slopes = np.cov(values.T).diagonal(1) / values.var(axis=0, ddof=1)[:-1]
        self.adjacency_matrix_, self.causal_order_ = np.diag(slopes, -1), np.arange(len(values.T))
        self.total_effects_ = total_effects(self.adjacency_matrix_, self.causal_order_)
        self.intercept_ = (values - values @ self.adjacency_matrix_.T).mean(axis=0)
        self.scale_ = values.std(axis=0)

    def _log_densities(self, residuals):
        return stats.norm.logpdf(residuals)

    def _draw_disturbances(self, n_samples, rng):
        return rng.normal(size=(n_samples, len(self.scale_)))


class Talkative(Neighbours):
    def _advice(self):
        return Advice("Sort the columns.")

    def _weight_draws(self):
        return iter([self.adjacency_matrix_, 3 * self.adjacency_matrix_])


def test_the_tools_read_it_as_a_linear_graph():
    X = chain()[list("abc")]
    total = estimate_effect(Neighbours(), "a", "c", X, random_state=0).loc["total"]
    assert total.lower < -1 < total.upper
    assert not check_assumptions(Neighbours(), X).flagged.any()
    result = bootstrap(Neighbours(), X, n_resamples=5, random_state=0)
    assert plot_edge_probabilities(result).images[0].get_array().sum() == 2
    assert set("abc") <= {text.get_text() for text in plot_graph(result.estimator).texts}


def test_the_tools_use_its_capabilities():
    model = Talkative().fit(chain())
    assert check_assumptions(model, chain()).advice["dependence"] == "Sort the columns."
    direct = estimate_effect(model, "a", "b").loc["direct"]
    assert direct.method == "posterior"
    assert direct.estimate == pytest.approx(2 * model.adjacency_matrix_[2, 1])
