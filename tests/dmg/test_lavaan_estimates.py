"""Estimates and tests under groups and constraints. Quoted figures are lavaan 0.6.14's."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcausal import GaussianDMG, ProbitDMG
from skcausal.datasets import load_holzinger_swineford
from skcausal.inspection import compare_fits

PUPILS = load_holzinger_swineford()
DATA, TEXT, SCORES = PUPILS.data, PUPILS.model, [f"x{i}" for i in range(1, 10)]
SCALAR = ["loadings", "intercepts"]
WITH_AGE = "f =~ x1 + x2 + x3; g =~ x4 + x5 + x6; f ~ year; g ~ f + year"
ONE_FACTOR = "f =~ a + b + c + d + e"
ORDINAL_SCALAR = {"group": "g", "group_equal": ["loadings", "thresholds"]}
short_chains = pytest.mark.filterwarnings("ignore:The chains disagree")


def ml(text=TEXT, **options):
    return GaussianDMG(text, inference="ml", **options)


def invariance(**options):
    return [ml(group="school", group_equal=SCALAR[:n], **options).fit(DATA) for n in range(3)]


def with_year(origin):
    return DATA.assign(year=DATA.ageyr + DATA.agemo / 12 - 13.5 + origin)


def ratings(*, correlation=0.0, shift=0.0):
    """The second group's factor has mean 0.5, and all thresholds are -1, 0 and 1."""
    rng, group = np.random.default_rng(0), np.arange(800) % 2
    factor, errors = rng.normal(size=800) + 0.5 * group, rng.normal(size=(800, 5))
    errors[:, 1] = correlation * errors[:, 0] + np.sqrt(1 - correlation**2) * errors[:, 1]
    errors[:, 4] += shift * group
    levels = np.searchsorted([-1, 0, 1], factor[:, None] * [1, 0.8, 1.2, 0.7, 1] + errors)
    return pd.DataFrame(levels, columns=list("abcde")).assign(g=group)


def probit(text=ONE_FACTOR, **options):
    return ProbitDMG(text, n_chains=2, n_draws=600, random_state=0, **options)


def test_tests_of_invariance():
    table = compare_fits(invariance()[::-1])
    assert table.df.tolist() == [48, 54, 60]
    assert_allclose(table.chisq, [115.8513, 124.0435, 164.1028], atol=1e-3)
    assert_allclose(table.bic, [7706.822, 7680.771, 7686.588], atol=1e-2)
    assert_allclose(table.pvalue, [np.nan, 0.2243577, 4.434566e-07], rtol=1e-3)


def test_robust_errors_indices_and_differences():
    fits = invariance(robust=True)
    assert_allclose(compare_fits(fits)["chisq.diff"], [np.nan, 6.567202, 40.838391], rtol=1e-3)
    expected = {
        "chisq.scaled": 166.748219,
        "cfi.scaled": 0.8762065,
        "rmsea.scaled": 0.1087268,
        "rmsea.ci.upper.scaled": 0.128661,
        "cfi.robust": 0.8811546,
        "tli.robust": 0.8573855,
        "rmsea.robust": 0.1078609,
        "rmsea.ci.lower.robust": 0.0886106,
        "rmsea.ci.upper.robust": 0.1274774,
    }
    assert fits[2].fit_measures()[list(expected)].to_dict() == pytest.approx(expected, rel=1e-4)
    loading = fits[2].summary().loc["visual =~ x2 [Grant-White]", ["mean", "sd"]]
    assert loading.tolist() == pytest.approx([0.5756613, 0.1309860], rel=1e-3)


def test_full_information_with_gaps():
    rows = DATA.assign(x1=DATA.x1.mask(DATA.index % 5 == 0), x5=DATA.x5.mask(DATA.index % 7 == 1))
    model = ml().fit(rows)
    measures = model.fit_measures()[["chisq", "cfi", "srmr", "logl"]]
    assert_allclose(measures, [83.01289, 0.9290698, 0.05925224, -3591.568], rtol=1e-4)
    loading = model.summary().loc["visual =~ x2", ["mean", "sd"]]
    assert loading.tolist() == pytest.approx([0.542255, 0.105848], rel=1e-3)


def test_three_ways_to_state_an_equality():
    terms = "a*x2 + a*x3", 'x2 + equal("f=~x2")*x3', "a*x2 + b*x3; (1/2)*a == b/2"
    means = [ml(f"f =~ x1 + {own}").fit(DATA).summary()["mean"] for own in terms]
    assert means[0]["f =~ x2"] == means[0]["f =~ x3"]
    assert_allclose(means[1:], [means[0]] * 2, atol=1e-5)


def test_indices_of_new_weights_respect_tied_intercepts():
    model = ml("x4 ~ x1; x5 ~ x4; x6 ~ x5 + x7", group="school", group_equal="intercepts")
    best = model.fit(DATA).modification_indices().query("op == '~'").head(2)
    assert best[["lhs", "rhs", "group"]].iloc[0].tolist() == ["x6", "x4", "Grant-White"]
    assert_allclose(best[["mi", "epc"]], [[29.9774, 0.498645], [19.9762, -0.427253]], rtol=1e-3)


def test_indices_hold_a_parameter_at_its_bound():
    best = ml(TEXT.replace("x3", "a*x3") + "a < 0.5").fit(DATA).modification_indices().head(2)
    assert_allclose(best[["mi", "epc"]], [[33.4369, 0.436085], [31.3416, 0.546504]], rtol=1e-3)


@pytest.mark.parametrize("equal", [None, SCALAR])
def test_the_maximum_with_a_predictor_far_from_zero(equal):
    model = ml(WITH_AGE, group="school", group_equal=equal)
    near = model.fit(with_year(0)).summary().query("op != '~1'")
    far = model.fit(rows := with_year(1e5)).summary().query("op != '~1'")
    assert_allclose(far[["mean", "sd"]], near[["mean", "sd"]], atol=1e-3)
    assert model.score(rows) * len(rows) == pytest.approx(model.fit_measures().logl, abs=0.01)
    assert model.summary().loc["f ~1 [Pasteur]", "mean"] == 0


@pytest.mark.parametrize("equal", [None, SCALAR])
def test_the_posterior_with_a_predictor_far_from_zero(equal):
    model = ml(WITH_AGE, group="school", group_equal=equal).fit(rows := with_year(1950))
    peak = model.summary().query("sd > 0")
    table = model.set_params(inference="gibbs", n_draws=500, random_state=0).fit(rows).summary()
    assert (abs(table["mean"] - peak["mean"]) / peak.sd).max() < 0.6
    assert table["mean"].filter(like="x2 ~1").round(6).nunique() == (1 if equal else 2)


@short_chains
def test_thresholds_with_a_predictor_far_from_zero():
    rows = ratings()
    rows["year"] = 1950 + 0.3 * rows[list("abcde")].sum(axis=1) + np.sin(np.arange(len(rows)))
    model = probit(ONE_FACTOR + "; f ~ year", **ORDINAL_SCALAR)
    slopes, scores = [], []
    for table in rows, rows.assign(year=rows.year - 1950):
        slopes.append(model.fit(table).summary().loc["f ~ year [0]", "standardized"])
        scores.append(model.score(table.head(50)))
    assert slopes[0] == pytest.approx(slopes[1], abs=0.02)
    assert scores[0] == pytest.approx(scores[1], abs=0.05)


def test_chains_move_freely_beside_a_bound():
    model = GaussianDMG(TEXT.replace("x3", "a*x3") + "a < 0.3", n_draws=500, random_state=0)
    table = model.fit(DATA).summary()
    assert table.ess.min() > 300
    assert 0.25 < table.loc["visual =~ x3", "mean"] < model.draws()["visual =~ x3"].max() < 0.3


@pytest.mark.parametrize("equal", [None, "loadings"])
def test_a_weak_factor_keeps_one_sign(equal):
    rng = np.random.default_rng(2)
    rows = pd.DataFrame(0.55 * rng.normal(size=(100, 1)) + rng.normal(size=(100, 4)))
    rows = rows.set_axis(list("abcd"), axis=1).assign(g=[0, 1] * 50)
    options = {"group": "g", "group_equal": equal, "std_lv": True, "random_state": 0}
    loadings = GaussianDMG("f =~ a + b + c + d", **options).fit(rows).summary()["mean"]
    assert loadings.filter(like="=~").min() > 0.15
    assert (loadings["f =~ a [0]"] == loadings["f =~ a [1]"]) == bool(equal)


@short_chains
def test_ordinal_invariance_recovers_the_difference_of_means():
    model = probit(**ORDINAL_SCALAR).fit(rows := ratings())
    assert model.summary().loc["f ~1 [1]", "mean"] == pytest.approx(0.5, abs=0.2)
    assert_allclose(model.thresholds_[1]["a"], model.thresholds_[0]["a"])
    assert_allclose(model.thresholds_[1]["a"], [-1, 0, 1], atol=0.3)
    assert 0.15 < model.posterior_predictive_p(rows, random_state=0) < 0.85


@short_chains
@pytest.mark.parametrize("flaw", [{"correlation": 0.6}, {"shift": 0.8}])
def test_ordinal_misfit_is_noticed(flaw):
    assert probit(**ORDINAL_SCALAR).fit(ratings(**flaw)).fit_measures().ppp < 0.05


@short_chains
def test_fixed_and_tied_thresholds():
    text = ONE_FACTOR + "; a | -1*t1 + 0*t2; a ~~ NA*a; a ~ NA*1; b | p*t1; c | p*t1"
    cuts = probit(text).fit(ratings()).thresholds_
    assert cuts["a"][:2].tolist() == [-1, 0]
    assert cuts["b"][0] == cuts["c"][0]


@pytest.mark.parametrize("other", [np.nan, 0])
def test_a_triangle_gives_the_fit_of_the_rows(other):
    model = ml().fit_moments(DATA[SCORES].cov().where(np.tri(9) > 0, other), len(DATA))
    expected = ml().fit(DATA).summary().query("op != '~1'")
    assert_allclose(model.summary()[["mean", "sd"]], expected[["mean", "sd"]], atol=1e-5)
    assert model.fit_measures().npar == 21


def test_a_triangle_may_be_ragged():
    model = ml("x1 ~ x0").fit_moments([[4], [2, 3]], 50)
    assert model.summary().loc["x1 ~ x0", "mean"] == pytest.approx(0.5, abs=1e-4)


def test_moments_of_groups():
    schools = {label: own[SCORES] for label, own in DATA.groupby("school")}
    covariances = {label: own.cov() for label, own in schools.items()}
    model, sizes = ml(group="school", group_equal=SCALAR), DATA.school.value_counts()
    with pytest.raises(ValueError, match="Pass means"):
        model.fit_moments(covariances, sizes)
    model.fit_moments(covariances, sizes, {label: own.mean() for label, own in schools.items()})
    assert model.fit_measures().chisq == pytest.approx(164.1028, abs=1e-3)
