"""What grouped and maximum-likelihood fits show, refuse and work with."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, KFold

from skcausal import GaussianDMG, ProbitDMG
from skcausal.datasets import load_holzinger_swineford
from skcausal.exceptions import ModelWarning
from skcausal.inspection import bootstrap, check_assumptions, compare_fits, estimate_effect
from skcausal.plotting import plot_paths, plot_trace

DATA = load_holzinger_swineford().data
FACTOR = "f =~ x1 + x2 + x3"
GROUPED = FACTOR + "; x4 ~ c(a, a2)*f + x7; x5 ~ c(b, b)*x4; indirect := a*b"
GROWTH = "i =~ 1*t0 + 1*t1 + 1*t2 + 1*t3; s =~ 0*t0 + 1*t1 + 2*t2 + 3*t3"


def ml(text=FACTOR, **options):
    return GaussianDMG(text, inference="ml", **options)


def with_correlations(ab, ac, bc):
    names = ["x1", "x2", "x3"]
    return pd.DataFrame([[1, ab, ac], [ab, 1, bc], [ac, bc, 1]], names, names)


@pytest.fixture(scope="module", params=["ml", "gibbs"])
def model(request):
    options = {"inference": request.param, "group": "school", "group_equal": "loadings"}
    return GaussianDMG(GROUPED, n_draws=500, random_state=0, **options).fit(DATA)


def test_a_grouped_fit_can_be_stored_and_inspected(model):
    assert pickle.loads(pickle.dumps(model)).report() == model.report()
    assert "for_group" in dir(model)
    assert "GaussianDMG" in model._repr_html_()


def test_each_row_is_treated_by_its_group(model):
    rows = DATA.sample(40, random_state=0)
    for label, own in rows.reset_index(drop=True).groupby("school"):
        view = model.for_group(label)
        assert_allclose(model.transform(rows)[own.index], view.transform(own))
        assert_allclose(model.score_samples(rows)[own.index], view.score_samples(own))
    with pytest.raises(ValueError, match="'Other' is none of the fitted groups"):
        model.score(rows.assign(school="Other"))


def test_unused_columns_are_not_needed(model):
    assert model.score(DATA[["school", *model.variable_names_]]) == model.score(DATA)
    with pytest.raises(ValueError, match="X lacks 'school'"):
        model.transform(DATA[model.variable_names_])


def test_effects_and_checks_by_group(model):
    means = model.summary()["mean"]
    effect = estimate_effect(model, "f", "x5", label="Pasteur")
    assert effect.loc["total", "estimate"] == pytest.approx(means.iloc[-1], abs=0.02)
    assert len(check_assumptions(model, DATA))
    with pytest.raises(ValueError, match="label must be one of the groups"):
        estimate_effect(model, "f", "x5")


def test_a_panel_for_each_group(model):
    axes, means = plot_paths(model), model.summary()["mean"]
    for ax, label in zip(axes, model.groups_, strict=True):
        assert ax.get_title() == label
        assert f"{means[f'x4 ~ f [{label}]']:.2f}" in [text.get_text() for text in ax.texts]


def test_the_report_has_every_section(model):
    report = model.report()
    assert "Groups: Pasteur (156), Grant-White (145)" in report
    assert {"Fit", "Regressions [Pasteur]", "R-squared [Grant-White]"} < report.tables.keys()
    assert 0 < report.tables["Defined parameters"].loc["indirect", "Std.all"] < 1
    assert report.tables["Latent variables [Pasteur]"].iloc[0, [1, -1]].isna().all()


@pytest.mark.parametrize("unit", [1e-7, 1, 1e7])
def test_the_report_fits_80_columns(unit):
    name = "a_very_long_name_" * 6
    rows = DATA.assign(**{name: DATA.x4 * unit}, school=DATA.school * 9)
    report = ml(f"{FACTOR} + {name}", group="school", robust=True).fit(rows).report()
    assert max(map(len, report.splitlines())) <= 80


def test_search_bootstrap_and_output():
    model = ml(group="school").set_output(transform="pandas")
    assert model.fit_transform(DATA).columns.tolist() == ["f"]
    search = GridSearchCV(
        ml("x5 ~ x1", group="school"),
        {"model": ["x5 ~ 0*x4", "x5 ~ x4"]},
        cv=KFold(2, shuffle=True, random_state=0),
    )
    assert search.fit(DATA).best_params_ == {"model": "x5 ~ x4"}
    edges = bootstrap(model, DATA, n_resamples=3, random_state=0).edges()
    assert edges.group.value_counts().tolist() == [3, 3]


def test_arrays_and_polars_tables():
    polars, model = pytest.importorskip("polars"), ml(group="school")
    expected = model.fit(DATA).transform(DATA)
    assert_allclose(clone(model).fit_transform(polars.from_pandas(DATA)), expected)
    array = np.column_stack([DATA.school == "Pasteur", DATA[["x1", "x2", "x3"]]])
    assert_allclose(ml(group=0).fit_transform(array), expected)


def test_a_growth_text_names_its_option():
    rng = np.random.default_rng(0)
    level, slope = rng.normal([[3], [1]], size=(2, 200))[..., None]
    rows = pd.DataFrame(level + slope * range(4) + rng.normal(size=(200, 4))).add_prefix("t")
    with pytest.warns(ModelWarning, match="defaults='growth'"):
        ml(GROWTH).fit(rows)
    means = ml(GROWTH, defaults="growth").fit(rows).summary()["mean"]
    assert_allclose(means[["i ~1", "s ~1"]], [3, 1], atol=0.2)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("; f ~~ 1*f", {}, "std_lv=True"),
        (" + a*x4; root := sqrt(-a)", {}, "'root' has no finite value"),
        ("", {"group": "school", "group_partial": "x3 ~ 1"}, "Add 'intercepts' to group_equal"),
        ("", {"group": "school", "group_equal": "regressions"}, "group_equal changes nothing"),
    ],
)
def test_what_cannot_be_meant_brings_a_warning(text, options, message):
    with pytest.warns(ModelWarning, match=message):
        ml(FACTOR + text, **options).fit(DATA)


def test_a_negative_variance_is_reported():
    with pytest.warns(ModelWarning, match="variance of 'x1' is estimated as negative"):
        model = ml().fit_moments(with_correlations(0.6, 0.6, 0.3), 100)
    assert model.converged_
    assert model.summary().loc["x1 ~~ x1", "standardized"] == pytest.approx(-0.2, abs=1e-4)
    assert "negative variance in x1 ~~ x1" in model.report()


@pytest.mark.filterwarnings("ignore::skcausal.exceptions.ModelWarning")
def test_a_likelihood_without_a_maximum_is_reported():
    with pytest.warns(ConvergenceWarning, match="not reached a maximum"):
        model = ml().fit_moments(with_correlations(0.5, 0.5, -0.1), 100)
    assert not model.converged_
    with pytest.warns(ConvergenceWarning):
        assert "not reached a maximum" in model.report()


@pytest.mark.parametrize("estimator", [GaussianDMG, ProbitDMG])
@pytest.mark.parametrize("other", [0.5, np.nan, 0])
def test_a_covariance_matrix_is_no_table_of_rows(estimator, other):
    with pytest.raises(ValueError, match="fit_moments"):
        estimator(FACTOR).fit(with_correlations(0.5, 0.5, 0.5).where(np.tri(3) > 0, other))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (FACTOR, {"weight_scale": 1}, "Leave weight_scale out"),
        (FACTOR, {"group": "School"}, "Did you mean 'school'"),
        (FACTOR, {"group": "x1"}, "both group and a variable"),
        (FACTOR, {"group_equal": "loadings"}, "group_equal needs two groups"),
        ("level: 1\n" + FACTOR, {}, "Two-level"),
        ('efa("a")*' + FACTOR, {}, r"efa\(\)"),
        (FACTOR + ' + prior("normal(0, 1)")*x4', {}, r"prior\(\)"),
    ],
)
def test_refusals(text, options, message):
    with pytest.raises(ValueError, match=message):
        ml(text, **options).fit(DATA)


@pytest.mark.parametrize(
    ("name", "message"), [("sample_weight", "Sampling weights"), ("group", "the constructor")]
)
def test_arguments_that_fit_does_not_take(name, message):
    with pytest.raises(TypeError, match=message):
        ml().fit(DATA, **{name: "sex"})


def test_maximum_likelihood_has_no_chains():
    with pytest.raises(ValueError, match="no chains"):
        plot_trace(ml().fit(DATA))


def test_only_fits_to_the_same_rows_are_compared():
    with pytest.raises(ValueError, match="not nested"):
        compare_fits([ml().fit(DATA), ml().fit(DATA[1:])])
