"""Which type a column is given, and its warps."""

import numpy as np
import pytest

from skcausal import datasets
from skcausal._table.detection import detect, tied_columns
from skcausal._table.warps import Warp

COLUMNS = {
    "yes or no": ("binary", lambda rng, n: rng.random(n) < 0.1),
    "two doses": ("binary", lambda rng, n: rng.choice([0.25, 4.5], n)),
    "rating": ("ordinal", lambda rng, n: rng.choice(5, n, p=[0.1, 0.2, 0.3, 0.3, 0.1]) + 1),
    "rating from 0": ("ordinal", lambda rng, n: rng.choice(4, n, p=[0.4, 0.3, 0.15, 0.15])),
    "scaled rating": ("ordinal", lambda rng, n: 0.37 * rng.integers(7, size=n) - 1),
    "visits": ("count", lambda rng, n: rng.poisson(2, n)),
    "reads": ("count", lambda rng, n: rng.negative_binomial(0.5, 0.03, n)),
    "detection limit": ("censored", lambda rng, n: rng.lognormal(size=n).clip(0.5)),
    "rounded, with a limit": ("censored", lambda rng, n: rng.normal(5, 2, n).round(1).clip(4)),
    "saturated": ("censored", lambda rng, n: rng.normal(size=n).clip(max=1)),
    "spending": ("censored", lambda rng, n: rng.gamma(9, 50, n).round() * (rng.random(n) < 0.4)),
    "age": ("continuous", lambda rng, n: rng.integers(18, 80, n)),
    "one decimal": ("continuous", lambda rng, n: rng.normal(size=n).round(1)),
    "skewed, one decimal": ("continuous", lambda rng, n: rng.exponential(size=n).round(1)),
    "whole degrees": ("continuous", lambda rng, n: rng.normal(20, 3, n).round()),
    "large counts": ("continuous", lambda rng, n: rng.poisson(200, n)),
    "a code for no answer": (
        "continuous", lambda rng, n: np.where(rng.random(n) < 0.1, -999, rng.normal(size=n))
    ),
}  # fmt: skip


@pytest.mark.parametrize("n_rows", [300, 5000])
@pytest.mark.parametrize("name", COLUMNS)
def test_types_of_usual_columns(name, n_rows):
    kind, draw = COLUMNS[name]
    values = np.transpose([draw(np.random.default_rng(seed), n_rows) for seed in range(10)]) * 1.0
    assert [detect(column).kind for column in values.T] == [kind] * 10
    assert kind == "continuous" or len(tied_columns(values)) == 10


def test_a_rating_with_a_rare_top_is_no_count_among_many_rows():
    rng = np.random.default_rng(0)
    assert detect(rng.choice(5, 50_000, p=[0.21, 0.33, 0.29, 0.168, 0.002]) * 1.0).kind == "ordinal"
    assert detect(rng.poisson(1.4, 50_000) * 1.0).kind == "count"


@pytest.mark.parametrize("load", [datasets.load_sachs, datasets.load_old_faithful])
def test_bundled_measurements_are_continuous(load):
    assert {detect(column).kind for column in load().data.to_numpy(float).T} == {"continuous"}


@pytest.mark.parametrize("power", [-1, 0, 0.5, 2])
def test_a_warp_is_a_smooth_map_of_the_whole_line(power):
    warp, x = Warp(power, -0.5, 0.1, 9), np.linspace(-20, 30, 101)
    np.testing.assert_allclose(warp.inverse(warp(x)), x, atol=1e-9)
    slope = (warp(x + 1e-6) - warp(x - 1e-6)) / 2e-6
    np.testing.assert_allclose(warp.log_slope(x), np.log(slope), atol=1e-5)
