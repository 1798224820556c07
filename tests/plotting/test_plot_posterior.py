"""Pictures of edge probabilities and of traces."""

import numpy as np
import pandas as pd
import pytest
from estimators import QUICK
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skcausal import SLIM, HighDimLiNGAM
from skcausal.inspection import bootstrap
from skcausal.plotting import plot_edge_probabilities, plot_trace

Figure = pytest.importorskip("matplotlib.figure").Figure
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

CAUSE, EFFECT = "$cost_{$", "demand"  # the first is not valid as mathematics


@pytest.fixture(scope="module")
def table():
    cause, noise, other = np.random.default_rng(0).exponential(size=(3, 150))
    return pd.DataFrame({EFFECT: 2 * cause + noise, CAUSE: cause, "other": other})


def fit(name, table):
    return clone(QUICK[name]).set_params(random_state=0).fit(table)


@pytest.mark.parametrize("source", ["posterior", "bootstrap"])
def test_matrix_has_causes_in_columns_and_in_causal_order(source, table):
    if source == "posterior":
        model = make_pipeline(fit("SLIM", table))
    else:
        model = bootstrap(HighDimLiNGAM(), table, n_resamples=3, random_state=0)
    ax = Figure().subplots()
    assert plot_edge_probabilities(model, ax=ax) is ax
    ax.figure.draw_without_rendering()
    names = [label.get_text() for label in ax.get_xticklabels()]
    assert names.index(CAUSE) < names.index(EFFECT)
    assert ax.images[0].get_array()[names.index(EFFECT), names.index(CAUSE)] > 0.9
    assert ax.images[0].get_clim() == (0, 1)


@pytest.mark.parametrize("name", ["SLIM", "SNIM", "CSLIM", "GaussianDMG", "ProbitDMG"])
def test_trace_shows_the_worst_quantity(name, table):
    model = fit(name, table[:60].rename(columns={CAUSE: "cost"}))
    summary, ax = model.summary(), plot_trace(model)
    worst = summary["r_hat"].idxmax()
    assert ax.get_title().startswith(worst)
    drawn = np.mean([line.get_ydata() for line in ax.lines])
    assert drawn == pytest.approx(summary.loc[worst, "mean"])


def test_trace_of_a_named_quantity(table):
    model, ax = fit("SLIM", table), Figure().subplots()
    assert plot_trace(model, f"intercept[{CAUSE}]", ax=ax) is ax
    ax.figure.draw_without_rendering()
    drawn = [line.get_ydata() for line in ax.lines]
    assert_array_equal(drawn, model.posterior_["intercept"][..., 1])
    with pytest.raises(ValueError, match=r"row label of estimator\.summary"):
        plot_trace(model, "nothing")
    with pytest.raises(ValueError, match="one matplotlib Axes"):
        plot_trace(model, ax=Figure().subplots(2))


@pytest.mark.parametrize(
    ("plot", "remedy"), [(plot_trace, "sampler"), (plot_edge_probabilities, "bootstrap")]
)
def test_unsuitable_models_are_refused(plot, remedy, table):
    with pytest.raises(NotFittedError):
        plot(SLIM())
    with pytest.raises(ValueError, match=remedy):
        plot(HighDimLiNGAM().fit(table))


@pytest.mark.parametrize("name", ["SLIM-factor", "LatentConnectivity"])
def test_matrix_of_a_factor_model_has_a_column_for_each_factor(name, table):
    if name == "SLIM-factor":
        source = fit(name, table)
        expected = source.component_probabilities_.T
    else:
        source = bootstrap(QUICK[name], table, n_resamples=2, random_state=0)
        expected = source.edge_frequencies
    ax = plot_edge_probabilities(source, ax=Figure().subplots())
    assert_array_equal(ax.images[0].get_array(), expected)
    assert ax.get_xticklabels()[0].get_text() in ("factor0", "module0")


def test_a_confounded_pair_is_marked_in_both_its_cells(table):
    rng = np.random.default_rng(0)
    hidden, (a, b, c) = rng.normal(size=700), rng.exponential(size=(3, 700))
    X = pd.DataFrame({"c": c + b - hidden, "a": a + hidden, "b": b - hidden})
    model = SLIM(n_latents="auto", n_chains=2, n_draws=200, random_state=0).fit(X)
    ax = plot_edge_probabilities(model, ax=Figure().subplots())
    names, strips = [label.get_text() for label in ax.get_xticklabels()], ax.collections[-1]
    cells = [np.rint(path.vertices.mean(axis=0)).astype(int) for path in strips.get_paths()]
    shown = {(names[x], names[y]): p for (x, y), p in zip(cells, strips.get_array(), strict=True)}
    assert shown["a", "b"] == shown["b", "a"] == model.confounding_probabilities_[1, 2] > 0.5
    assert "hidden common cause" in ax.figure.axes[-1].get_ylabel()
    assert len(plot_edge_probabilities(fit("SLIM", table), ax=Figure().subplots()).figure.axes) == 2
