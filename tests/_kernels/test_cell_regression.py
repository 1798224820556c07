"""Probit, ordered probit, Tobit and interval regression, against scipy."""

import numpy as np
import pytest
from scipy import optimize, stats

from skcausal._kernels.cell_regression import CellRegression
from skcausal._search.linear import LinearScores
from skcausal._structural.learner import Standard
from skcausal._table.columns import Coding, Column
from skcausal.graph._constraints import resolve_knowledge

RIDGE = 0.3
KINDS = {
    "binary": (Column("binary", levels=(0, 1)), lambda u: u > 0.8),
    "ordinal": (Column("ordinal", levels=(0, 1, 2, 3)), lambda u: np.digitize(u, [-1, 0, 2])),
    "count": (Column("count"), lambda u: np.round(np.maximum(u + 1, 0) ** 2)),
    "censored": (Column("censored", limits=(-0.5, 2)), lambda u: u.clip(-0.5, 2)),
}


def table_of(kind, n_rows=300):
    rng, (column, record) = np.random.default_rng(0), KINDS[kind]
    causes = rng.normal(size=(n_rows, 3)) + rng.normal(0, 0.6, (n_rows, 1))
    values = np.column_stack([record(causes @ [1, -0.5, 0] + rng.normal(size=n_rows)), causes])
    return Standard.of(Coding(list("yabc"), {0: column}, n_rows), values, values)


def log_posterior(theta, kind, table):
    cells, (*extras, intercept, first, second) = table.cells, theta
    mean = intercept + [first, second] @ table.variables[1:3]
    prior, h, cuts = -0.5 * RIDGE * (first**2 + second**2), 1, cells.cuts_of(0)
    if kind == "ordinal":
        cuts = np.array(extras)
        prior += np.log(abs(np.diff(cuts))).sum() - 0.5 * cuts @ cuts / 25
    if kind in ("binary", "ordinal"):
        prior -= 0.5 * intercept**2
    else:
        h = abs(extras[0])
    ends, levels = h * np.array([-np.inf, *cuts, np.inf]), cells.levels[0]
    masses = abs(stats.norm.cdf(ends[levels + 1] - mean) - stats.norm.cdf(ends[levels] - mean))
    if kind == "censored":
        masses = np.where(levels == 1, h * stats.norm.pdf(h * table.variables[0] - mean), masses)
    return prior + np.log(masses + 1e-300).sum()


@pytest.mark.parametrize("kind", KINDS)
def test_peak_and_curvature(kind):
    table = table_of(kind)
    regression = CellRegression(table.cells, table.variables, 2)
    value, theta, factor = regression.fit(0, table.variables[0], [1, 2], RIDGE)

    def loss(point):
        return -log_posterior(point, kind, table)

    found = optimize.minimize(loss, 0.7 * theta + 0.05, method="BFGS")
    np.testing.assert_allclose(theta, found.x, atol=1e-3)
    assert value == pytest.approx(-found.fun, abs=1e-4)
    steps = 1e-3 * np.eye(len(theta))
    curvature = [
        [sum(s * t * loss(theta + s * a + t * b) for s in (1, -1) for t in (1, -1)) for a in steps]
        for b in steps
    ]
    np.testing.assert_allclose(factor @ factor.T, np.array(curvature) / 4e-6, rtol=2e-3, atol=0.05)


@pytest.mark.parametrize("kind", KINDS)
def test_the_screen_foresees_the_score(kind):
    table = table_of(kind)
    constraints = resolve_knowledge(None, list("yabc"))
    score = LinearScores(table.variables, constraints, 3, table.cells).adaptive(0)()
    gains = score.estimate_changes(0, [1])[0]
    assert gains[2] == pytest.approx(score.evaluate(0, [1, 2]) - score.evaluate(0, [1]), rel=0.3)
    assert gains[1] < -20
    assert score.estimate_changes(0, [1, 2])[0][3] < 0 < score.estimate_changes(0, [1, 2, 3])[0][3]


def test_a_cause_that_decides_the_level_keeps_a_finite_weight():
    cause = np.random.default_rng(0).normal(size=200)
    values = np.column_stack([cause > 0, cause])
    table = Standard.of(Coding(["y", "x"], {0: KINDS["binary"][0]}, 200), values, values)
    value, theta, _ = CellRegression(table.cells, table.variables, 1).fit(0, cause, [1], RIDGE)
    assert -30 < value < 0 and 3 < theta[-1] < 20
