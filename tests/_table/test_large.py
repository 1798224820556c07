"""Large tables: refused early, shown in progress, and not copied twice."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from estimators import LEARNERS, QUIET, quick

from skcausal import HighDimLiNGAM
from skcausal._core import memory
from skcausal._table import large
from skcausal._table.validation import standardize

pytestmark = QUIET


@pytest.fixture
def tall(monkeypatch):
    monkeypatch.setattr(large, "LARGE_CELLS", 10**6)
    X = np.random.default_rng(0).laplace(size=(100_000, 40))
    X[:, 1::2] += 0.5 * X[:, ::2]
    return X


def as_read_from_a_file(X):
    return pd.DataFrame({f"c{j}": own.copy() for j, own in enumerate(X.T)}, copy=False)


def peak_bytes(function, *arguments):
    tracemalloc.start()
    try:
        function(*arguments)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("hold", [np.asarray, np.asfortranarray, pd.DataFrame, as_read_from_a_file])
def test_a_fit_takes_under_twice_the_table_and_leaves_it_as_it_was(tall, hold):
    X, model = hold(tall.copy()), HighDimLiNGAM(random_state=0)
    assert peak_bytes(model.fit, X) < 2 * tall.nbytes
    np.testing.assert_array_equal(X, tall)
    expected = np.zeros((40, 40))
    expected[range(1, 40, 2), range(0, 40, 2)] = 0.5
    np.testing.assert_allclose(model.adjacency_matrix_, expected, atol=0.02)


def test_only_a_copy_is_spare(tall):
    whole, parts = pd.DataFrame(tall.copy("F"), copy=False), as_read_from_a_file(tall)
    assert large.is_spare_copy(parts.to_numpy(), parts)
    assert not large.is_spare_copy(whole.to_numpy(), whole)
    own = tall.copy("F")
    assert not large.is_spare_copy(own, pd.DataFrame(own, copy=False))


@pytest.mark.parametrize("order", "CF")
def test_tiles_standardise_as_numpy_does(tall, order):
    variables = standardize(np.array(tall, order=order))[0]
    np.testing.assert_allclose(variables.T, (tall - tall.mean(0)) / tall.std(0), atol=1e-10)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(("cell", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_a_bad_cell_is_found_in_any_tile(tall, order, cell, word):
    tall[54_321, 17] = cell
    with pytest.raises(ValueError, match=f"{word} in 'x17'"):
        HighDimLiNGAM().fit(np.array(tall, order=order))


@pytest.mark.parametrize("verbose", [0, 1])
def test_preparation_shows_progress_when_verbose(tall, capsys, verbose):
    HighDimLiNGAM(verbose=verbose, random_state=0).fit(tall[:30_000])
    shown = capsys.readouterr().err
    for label in "Checking the table", "Standardising", "Correlating":
        assert (label in shown) == verbose


@pytest.mark.parametrize("name", [*LEARNERS, "LatentConnectivity"])
def test_what_cannot_fit_is_refused_before_it_is_converted(name, monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 1e8)
    X = np.broadcast_to(np.arange(4, dtype=np.int8), (10**7, 4))

    def refused():
        with pytest.raises(ValueError, match="this process can have"):
            quick(name).fit(X)

    assert peak_bytes(refused) < X.size


def test_the_refusal_counts_the_table_itself(tall, monkeypatch):
    needed = HighDimLiNGAM()._footprint(*tall.shape).bytes
    monkeypatch.setattr(memory, "machine_bytes", lambda: needed + tall.nbytes / 2)
    with pytest.raises(ValueError, match="of X itself"):
        HighDimLiNGAM().fit(tall)
