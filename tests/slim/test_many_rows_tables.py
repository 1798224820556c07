"""Summaries against the rows, for tables with gaps, discrete columns and conditions."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import log_ndtr, softmax

from skcausal import SLIM
from skcausal.slim._dag import sampler, summarized_chain
from skcausal.slim._dag.summaries import MANY_ROWS, ON_ROWS

pytestmark = pytest.mark.filterwarnings("ignore::skcausal.exceptions.IdentifiabilityWarning")

N = MANY_ROWS
NOISES = {
    "laplace": lambda rng: rng.laplace(size=N) / 1.4,
    "skewed": lambda rng: rng.gamma(3, size=N) / 1.7 - 1.7,
    "heavy": lambda rng: rng.standard_t(3, N) / 1.5,
    "gaussian": lambda rng: rng.normal(size=N),
}
CODINGS = {
    "binary": lambda mean, rng: 1.0 * (mean + rng.normal(size=N) > 0.3),
    "rare": lambda mean, rng: 1.0 * (mean + rng.normal(size=N) > 2.4),
    "rarer": lambda mean, rng: 1.0 * (mean + rng.normal(size=N) > 3.2),
    "very rare": lambda mean, rng: 1.0 * (mean + rng.normal(size=N) > 4),
    "ordinal": lambda mean, rng: 1.0 * np.digitize(2 * mean + rng.normal(size=N), [-2, -0.5, 1, 2]),
    "count": lambda mean, rng: np.round(np.maximum(3 + mean / 2 + rng.normal(size=N) / 2, 0) ** 2),
}


def simulate(noise="laplace", b=None, c=None, shares=None, change=None, faint=0.0, seed=0):
    """a -> b -> c -> d and a -> c. In condition 1, `change` rewrites c from its mean and noise."""
    rng = np.random.default_rng(seed)
    labels = rng.choice(len(shares), N, p=shares) if shares else np.zeros(N, dtype=int)
    differs = bool(shares) and not change

    def column(mean, coding=None, change=None):
        offsets, log_spreads = rng.normal(0, [[0.3], [0.15]], (2, labels.max() + 1)) * differs
        mean, own = mean + offsets[labels], NOISES[noise](rng) * np.exp(log_spreads[labels])
        values = CODINGS[coding](mean, rng) if coding else mean + own
        return np.where(labels == 1, change(mean, own), values) if change else values

    X = pd.DataFrame({"a": column(0)})
    X["b"] = column(0.7 * X.a, b)
    X["c"] = column(0.4 * X.a - 0.6 * X.b / X.b.std(), c, change)
    X["d"] = column(0.5 * X.c / X.c.std() + faint * X.a)
    return X.assign(site=labels) if shares else X


def with_gaps(X, share, columns="abcd"):
    rng = np.random.default_rng(1)
    return X.assign(**{name: X[name].mask(rng.random(len(X)) < share) for name in columns})


def censored(X, quantile=0.1):
    return X.assign(c=X.c.clip(lower=X.c.quantile(quantile)))


def probit_with_faint_cause():
    X, rng = simulate()[["a", "b"]], np.random.default_rng(2)
    return X.assign(c=CODINGS["binary"](0.6 * X.b + 0.05 * X.a, rng))


def series():
    X = np.vstack([simulate(), simulate(seed=1)[:10]])
    for row in range(1, len(X)):
        X[row] += 0.5 * X[row - 1]
    return pd.DataFrame(X, columns=list("abcd"))


@pytest.fixture
def chains(monkeypatch):
    """Those on summaries. Their visits are as rare as at 100,000 rows, which is the harder test."""
    made = []

    def make(*arguments, **options):
        made.append(summarized_chain.SummarizedChain(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(summarized_chain, "_ROWS_A_SWEEP", N // 50)
    monkeypatch.setattr(sampler, "SummarizedChain", make)
    return made


def fit(X, **options):
    options = {"temperature": 1.0, "n_candidates": 1, "checks": False, "random_state": 0} | options
    return SLIM(condition="site" if "site" in X else None, **options).fit(X)


def both_fits(X, monkeypatch, **options):
    ours = fit(X, **options)
    monkeypatch.setattr(sampler, "MANY_ROWS", np.inf)
    return ours, fit(X, **options)


def on_rows(chains):
    """The variables whose whole equations most of the last four chains left to the rows."""
    votes = np.mean([(own.summaries.forms == ON_ROWS).all(axis=1) for own in chains[-4:]], axis=0)
    return "".join(
        name for name, vote in zip("abcd"[-len(votes) :], votes, strict=True) if vote > 0.5
    )


def quantities(model):
    """Those that hardly depend on the noise's shape, or on how the priors split a level in two."""
    posterior = model.posterior_
    found = {"weights": posterior.get("underlying_weights", posterior["weights"])}
    found |= {name: posterior[name] for name in ("lag_weights", "thresholds") if name in posterior}
    if "offsets" in posterior:
        levels = posterior["offsets"] + posterior["gains"] * posterior["intercept"][..., None]
        found |= {"levels": np.diff(levels), "spreads": np.diff(np.log(posterior["spreads"]))}
        found |= {"thresholds": np.diff(found["thresholds"])} if "thresholds" in found else {}
    # A kind of change that is drawn a few times in a thousand would set the spreads by chance.
    changes = posterior.get("changes", posterior["weights"] * 0)
    is_rare = (changes != 0) & ((changes != 0).mean(axis=(0, 1)) < 0.01)
    kept = ~is_rare.any(axis=(2, 3))
    return {name: draws[kept].reshape(kept.sum(), -1) for name, draws in found.items()}


def assert_agree(ours, exact):
    np.testing.assert_allclose(ours.edge_probabilities_, exact.edge_probabilities_, atol=0.08)
    for (name, draws), truth in zip(
        quantities(ours).items(), quantities(exact).values(), strict=True
    ):
        is_there = (truth != 0).mean(axis=0) > 0.98
        draws, truth = draws[:, is_there], truth[:, is_there]
        # The exact chain has far fewer effective draws of what belongs to one condition.
        distance, factor = (0.5, 0.3) if name in ("levels", "spreads") else (0.25, 0.15)
        spread = truth.std(axis=0)
        np.testing.assert_array_less(abs(draws.mean(0) - truth.mean(0)), distance * spread, name)
        np.testing.assert_allclose(draws.std(axis=0), spread, rtol=factor, err_msg=name)


THIRDS, UNEQUAL = [0.4, 0.3, 0.3], [0.7, 0.25, 0.045, 0.005]
ORDINAL = {"column_types": {"c": "ordinal"}}
TARGET, AUTO = {"targets": {1: ["c"]}}, {"targets": "auto", "control": 0}
# The table, its options, and the equations that keep to the rows.
CASES = {
    "few gaps": (lambda: with_gaps(simulate("skewed"), 0.02), {}, ""),
    "many gaps": (lambda: with_gaps(simulate("heavy"), 0.1), {}, ""),
    "30% gaps": (lambda: with_gaps(simulate(), 0.3), {}, "bcd"),
    "one column of gaps": (lambda: with_gaps(simulate(), 0.6, "d"), {}, "d"),
    "gaps where a is high": (lambda: with_gaps(X := simulate(), 0.4 * (X.a > 0.5), "b"), {}, ""),
    "gaps in a series": (lambda: with_gaps(series(), 0.02), {"lags": 1}, ""),
    "censored": (lambda: censored(simulate("heavy")), {}, ""),
    "binary and ordinal": (lambda: simulate("skewed", "binary", "ordinal"), ORDINAL, ""),
    "rare": (lambda: simulate("heavy", "rare"), {}, ""),
    "very rare": (lambda: simulate("laplace", "very rare"), {}, "ab"),
    "count": (lambda: simulate("laplace", "count"), {"column_types": {"b": "count"}}, ""),
    "binary across conditions": (lambda: simulate("laplace", "binary", shares=THIRDS), {}, ""),
    "covariate": (
        lambda: with_gaps(simulate("heavy", "binary"), 0.02, "bcd"),
        {"covariates": ["a"]},
        "",
    ),
    "conditions": (lambda: simulate("skewed", shares=THIRDS), {}, ""),
    "unequal conditions": (lambda: simulate("heavy", shares=UNEQUAL), {}, ""),
    "target": (lambda: simulate(shares=THIRDS, change=lambda _, own: 1 + own), TARGET, ""),
    "held target": (lambda: simulate(shares=THIRDS, change=lambda _, own: 1), TARGET, ""),
    "learned target": (
        lambda: simulate(shares=THIRDS, change=lambda m, own: m / 2 + own),
        AUTO,
        "",
    ),
    "everything": (
        lambda: with_gaps(censored(simulate("heavy", "ordinal", None, THIRDS)), 0.02),
        {},
        "",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_posterior_is_the_exact_one(case, chains, monkeypatch):
    make_table, options, expected = CASES[case]
    assert_agree(*both_fits(make_table(), monkeypatch, **options))
    assert on_rows(chains) == expected


@pytest.mark.parametrize(
    ("make_table", "edge"),
    [
        (lambda: with_gaps(simulate("heavy", faint=0.012), 0.05), (3, 0)),
        (lambda: with_gaps(simulate("heavy", faint=0.017), 0.6, "a"), (3, 0)),
        (lambda: simulate("heavy", shares=THIRDS, faint=0.02), (3, 0)),
        (lambda: probit_with_faint_cause(), (2, 0)),
        (lambda: 1.0 * (simulate()[["a", "b"]] > 0), (1, 0)),
        (lambda: with_gaps(simulate("gaussian")[["a", "b", "c"]], 0.02, "abc"), (1, 0)),
        (lambda: simulate("gaussian").assign(site=np.arange(N) % 2), (1, 0)),
    ],
    ids=["gaps", "eager cause", "conditions", "probit", "two binary", "gaussian gaps", "gaussian"],
)
def test_a_doubtful_edge_or_direction_has_the_exact_probability(
    make_table, edge, chains, monkeypatch
):
    fits = both_fits(make_table(), monkeypatch, n_draws=1500)
    ours, exact = (own.edge_probabilities_ for own in fits)
    assert chains and 0.1 < exact[edge] < 0.9
    np.testing.assert_allclose(ours, exact, atol=0.1)
    is_there = (own.posterior_["weights"][..., *edge] != 0 for own in fits)
    our_changes, exact_changes = (np.diff(own).sum() for own in is_there)
    assert our_changes > exact_changes / 2


def test_a_level_of_under_100_rows_has_the_posterior_that_quadrature_gives(chains):
    X = simulate("laplace", "rarer")[["a", "b"]]
    drawn = fit(X, order=["a", "b"]).posterior_["underlying_weights"][..., 1, 0]
    slopes, levels = np.linspace(0.5, 0.95, 46), np.linspace(-3.7, -2.8, 46)
    signs, a = 2 * X.b.to_numpy() - 1, X.a.to_numpy()
    fits = np.array([log_ndtr(signs * (w * a + levels[:, None])).sum(axis=1) for w in slopes])
    weights = softmax(fits - levels**2 / 2).sum(axis=1)
    mean, sd = weights @ slopes, np.sqrt(np.cov(slopes, aweights=weights, ddof=0))
    assert 40 < X.b.sum() < 100
    assert np.mean([own.summaries.forms[1] != ON_ROWS for own in chains]) > 0.5
    assert abs(drawn.mean() - mean) < 0.25 * sd and drawn.std() == pytest.approx(sd, rel=0.15)


def test_results_do_not_depend_on_n_jobs():
    X = with_gaps(simulate("heavy", "binary", "count", THIRDS), 0.02)
    one, two = (fit(X, n_jobs=n_jobs, n_chains=2).posterior_ for n_jobs in (1, 2))
    for name, draws in one.items():
        np.testing.assert_array_equal(draws, two[name], err_msg=name)


def test_many_short_conditions_keep_to_the_rows(chains):
    fit(simulate(shares=[0.05] * 20), n_chains=1, n_draws=100)
    assert not chains
