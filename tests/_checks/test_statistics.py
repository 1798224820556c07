"""The checks' own ranks, quantiles and tests, against SciPy's and NumPy's."""

import numpy as np
import pytest
from scipy import stats

from skcausal._checks.ordering import quantiles, row_ranks
from skcausal._checks.residual_tests import (
    gaussian_p_values,
    rank_waves,
    wave_statistic,
    wave_statistics,
)


@pytest.fixture(params=[30, 241])
def columns(request):
    X = np.random.default_rng(0).normal(size=(request.param, 5))
    return np.column_stack(
        [X[:, 0], X[:, 1] ** 2, X[:, 2].round(1), X[:, 3] > 0.5, np.tanh(X[:, 4])]
    )


def test_ranks_and_quantiles(columns):
    levels = [0, 0.05, 0.5, 0.98, 1]
    for _ in "whole", "with a gap":
        np.testing.assert_array_equal(row_ranks(columns.T), stats.rankdata(columns.T, axis=1))
        np.testing.assert_allclose(quantiles(columns, levels), np.quantile(columns, levels, axis=0))
        columns[3, 0] = np.nan


def test_the_test_of_normality(columns):
    np.testing.assert_allclose(gaussian_p_values(columns), stats.normaltest(columns).pvalue, 1e-8)


def test_waves_span_the_cosines_and_what_a_line_leaves_of_them(columns):
    for column, both in zip(columns.T, rank_waves(columns), strict=True):
        places = np.pi * (stats.rankdata(column) - 0.5) / len(column)
        cosines, line = np.cos(np.outer(places, [1, 2, 3, 4])), column - column.mean()
        cosines -= cosines.mean(axis=0)
        curved = (cosines - np.outer(line, line @ cosines) / (line @ line))[:, 1:]
        for waves, exact in zip(both, (cosines, curved), strict=True):
            basis, sizes, _ = np.linalg.svd(exact, full_matrices=False)
            basis = basis[:, sizes > 1e-6]
            np.testing.assert_allclose(waves.T @ waves, basis @ basis.T, atol=1e-9)


def test_stacked_statistics_are_those_of_each_pair(columns):
    waves = rank_waves(columns)
    first, second = waves[:, 0], waves[::-1, 1]
    each = list(map(wave_statistic, first, second))
    np.testing.assert_allclose(np.transpose(wave_statistics(first, second)), each, atol=1e-10)
