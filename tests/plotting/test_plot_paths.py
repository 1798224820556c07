"""Path diagrams with estimates."""

from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skcausal import GaussianDMG, HighDimLiNGAM, ProbitDMG
from skcausal.datasets import load_holzinger_swineford, load_political_democracy
from skcausal.plotting import plot_graph, plot_paths

pyplot = pytest.importorskip("matplotlib.pyplot")
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

SHORT = {"n_chains": 1, "n_draws": 60, "n_warmup": 60, "random_state": 0}
PUPILS, BOLLEN = load_holzinger_swineford(), load_political_democracy()
ITEMS = {factor: [f"{factor}{number}" for number in range(1, 6)] for factor in "ACENO"}
GROWTH = """
i =~ 1*x1 + 1*x2 + 1*x3 + 1*x4; s =~ 0*x1 + 1*x2 + 2*x3 + 3*x4; i + s ~ sex + ageyr
x1 ~ x5; x2 ~ x6; x3 ~ x7; x4 ~ x8; x1 + x2 + x3 + x4 ~ 0*1; i + s ~ 1
"""


def questionnaire():
    rng = np.random.default_rng(0)
    rows = np.repeat(rng.normal(size=(200, 5)), 5, axis=1) + rng.normal(size=(200, 25))
    return pd.DataFrame(rows, columns=np.ravel(list(ITEMS.values())))


MODELS = {
    "factors": (PUPILS.model, PUPILS.data),
    "democracy": (BOLLEN.model, BOLLEN.data),
    "mediation": ("x5 ~ c*x1 + b*x4; x4 ~ a*x1; indirect := a*b", PUPILS.data),
    "mimic": (PUPILS.model + "visual + textual + speed ~ sex + ageyr", PUPILS.data),
    "growth": (GROWTH, PUPILS.data),
    "second order": (PUPILS.model + "g =~ visual + textual + speed", PUPILS.data),
    "25 items": ("\n".join(f"{f} =~ {'+'.join(own)}" for f, own in ITEMS.items()), questionnaire()),
    "feedback": ("x1 ~ x2 + x4; x2 ~ x1 + x7; x1 ~~ x2", PUPILS.data),
    "ring": (None, PUPILS.data.iloc[:, :6]),
    "no edges": ("x1 ~~ x1; x2 ~~ x2; x1 ~~ 0*x2", PUPILS.data),
}


@cache
def fit(name):
    text, data = MODELS[name]
    return GaussianDMG(text, **SHORT).fit(data)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def texts(ax):
    return [text.get_text().replace("\N{MINUS SIGN}", "-") for text in ax.texts]


def assert_legible(ax):
    ax.figure.draw_without_rendering()
    on_arrows = [text.get_window_extent() for text in ax.texts if text.get_bbox_patch()]
    in_nodes = [text.get_window_extent() for text in ax.texts if not text.get_bbox_patch()]
    nodes = [patch.get_window_extent() for patch in ax.patches if patch.get_zorder() == 2]
    assert not any(first.overlaps(second) for first, second in combinations(on_arrows, 2))
    assert not any(label.overlaps(node) for label in on_arrows for node in nodes)
    assert all(any(node.count_contains(box.corners()) == 4 for node in nodes) for box in in_nodes)
    assert all(ax.figure.bbox.count_contains(box.corners()) == 4 for box in on_arrows)


@pytest.mark.parametrize("direction", ["down", "right"])
@pytest.mark.parametrize("name", MODELS)
def test_no_label_covers_another_or_a_node(name, direction):
    ax = plot_paths(fit(name), direction=direction, predictor_covariances=True)
    assert sum(bool(text.get_bbox_patch()) for text in ax.texts) == len(fit(name).edges())
    assert_legible(ax)


def test_the_drawing_shrinks_to_given_axes():
    ax = pyplot.figure(figsize=(4, 4), dpi=200).subplots()
    assert plot_paths(make_pipeline(fit("democracy")), ax=ax, legend=False) is ax
    assert ax.get_legend() is None
    assert_legible(ax)


def test_a_wide_diagram_is_turned():
    width, height = plot_paths(fit("25 items")).figure.get_size_inches()
    assert width < 8 < height


@pytest.mark.parametrize("column", ["mean", "standardized"])
def test_arrows_and_nodes_show_the_summary(column):
    values = fit("factors").summary()[column]
    shown = texts(plot_paths(fit("factors"), standardized=column == "standardized"))
    assert f"{values['visual =~ x2']:.2f}" in shown
    assert f"{values['visual ~~ textual']:.2f}" in shown
    assert shown[shown.index("x2") + 1] == f"err {values['x2 ~~ x2']:.2f}"
    assert shown[shown.index("speed") + 1] == f"var {values['speed ~~ speed']:.2f}"
    assert shown.count("1") == (3 if column == "mean" else 0)


@pytest.mark.parametrize("level", [0.2, 0.99])
def test_marks_of_fixed_paths_and_of_intervals_that_hold_zero(level):
    edges, ax = fit("democracy").edges(level), plot_paths(fit("democracy"), level=level)
    unsure = edges.query("lower <= 0 <= upper")["weight"]
    assert {text for text in texts(ax) if "(" in text} == {f"({value:.2f})" for value in unsure}
    assert sum(patch.get_linestyle() != "solid" for patch in ax.patches) == 3
    legend = [text.get_text() for text in ax.get_legend().get_texts()]
    assert ("(99% interval holds 0)" in legend) == (level == 0.99)


def test_what_is_left_out():
    model = fit("mimic")
    n_nodes = len(model.variable_names_) + len(model.latent_names_)
    assert len(plot_paths(model, variances=False).texts) == n_nodes + len(model.edges()) - 1


def test_estimates_in_extreme_units_keep_their_digits():
    data = PUPILS.data.assign(x4=PUPILS.data["x4"] * 1e-4, x5=PUPILS.data["x5"] * 1e4)
    shown = texts(plot_paths(GaussianDMG("x4 + x5 ~ x1", **SHORT).fit(data)))
    assert not any(text.endswith("0.00") or len(text) > 12 for text in shown)


def test_ordinal_columns_show_their_order():
    data = PUPILS.data[["x4", "x5", "x6", "school"]]
    ax = plot_paths(ProbitDMG("f =~ x4 + x5 + x6; f ~ school", **SHORT).fit(data))
    assert "school\nGrant-White < Pasteur" in texts(ax)
    assert_legible(ax)


class Grouped:
    """All that a plot may ask of a fit with groups."""

    groups_ = (0, "$b_$")

    def _group_rows(self, X):
        raise AssertionError("A plot needs no rows.")

    def for_group(self, label):
        return fit("factors" if label == 0 else "second order")

    def edges(self):
        return pd.concat(self.for_group(own).edges().assign(group=own) for own in self.groups_)

    def summary(self):
        return fit("factors").summary()


def test_each_group_has_a_panel():
    axes = plot_paths(Grouped())
    assert [(ax.get_title(), "g" in texts(ax)) for ax in axes] == [("0", False), ("$b_$", True)]
    for ax in axes:
        assert_legible(ax)
    assert texts(plot_paths(Grouped(), group=0)) == texts(axes[0])


def test_one_drawing_asks_for_one_group():
    with pytest.raises(ValueError, match="Pass group"):
        plot_paths(Grouped(), ax=pyplot.figure().subplots())
    with pytest.raises(ValueError, match="group must be one of"):
        plot_paths(Grouped(), group="c")
    with pytest.raises(ValueError, match=r"graph.for_group\(0\)"):
        plot_graph(Grouped())
    with pytest.raises(ValueError, match=r"reference.for_group\(0\)"):
        plot_graph(fit("factors"), reference=Grouped())
    with pytest.warns(UserWarning, match="for_group"):
        plot_graph(Grouped().edges())


@pytest.mark.parametrize(
    "bad", [{"standardized": "all"}, {"level": 95}, {"direction": "up"}, {"group": 1}, {"ax": 1}]
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=f"^{next(iter(bad))} "):
        plot_paths(fit("mediation"), **bad)
    assert not pyplot.get_fignums()


def test_other_models_are_refused():
    with pytest.raises(NotFittedError):
        plot_paths(GaussianDMG())
    for other in HighDimLiNGAM().fit(BOLLEN.data.iloc[:, :3]), fit("mediation").edges():
        with pytest.raises(ValueError, match="plot_graph draws"):
            plot_paths(other)
