"""Warnings and settings belong to the caller: tasks inherit them and leave them alone."""

import ast
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest
from estimators import QUIET, quick
from sklearn import config_context, get_config
from sklearn.base import clone

import skcausal
from skcausal._core.alerts import silenced, warn
from skcausal._core.parallel import Workers
from skcausal.exceptions import CollinearityWarning

ROOT = Path(skcausal.__file__).parent


def files_that_use(*names):
    """Of the names in code: docstrings and comments do not count."""
    return {
        path.relative_to(ROOT).as_posix()
        for path in ROOT.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if any(getattr(node, part, None) in names for part in ("attr", "id", "name", "module"))
    }


def test_the_package_never_changes_the_filters():
    assert files_that_use("catch_warnings", "simplefilter", "filterwarnings") == set()


def test_every_warning_can_be_silenced():
    assert files_that_use("warnings") == {"_core/alerts.py"}


def n_warnings(*_):
    with warnings.catch_warnings(record=True) as shown:
        warnings.simplefilter("always")
        warn("Look out.", UserWarning)
    return len(shown)


def test_silence_ends_with_its_block_and_spares_other_threads():
    with silenced(), ThreadPoolExecutor(1) as other:
        assert (n_warnings(), other.submit(n_warnings).result()) == (0, 1)
    assert n_warnings() == 1


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_tasks_inherit_silence_and_configuration(backend):
    def look(*_):
        return get_config()["transform_output"], n_warnings()

    with joblib.parallel_config(backend=backend):
        with silenced(), config_context(transform_output="pandas"):
            assert Workers(2).map(look, [0], label="") == [("pandas", 0)]
        assert Workers(2).map(look, [0], label="") == [("default", 1)]


@QUIET
def test_only_the_last_fit_of_a_comparison_warns(frame):
    with pytest.warns(CollinearityWarning) as shown:
        quick("SLIM", structure="auto").fit(frame.assign(total=frame.a + frame.b))
    assert [warning.category for warning in shown].count(CollinearityWarning) == 1


@QUIET
@pytest.mark.parametrize("output", ["pandas", "polars"])
def test_transform_output_changes_only_the_container(estimator, frame, output):
    library = pytest.importorskip(output)
    plain = clone(estimator).fit(frame)
    with config_context(transform_output=output):
        transformed = estimator.set_params(n_jobs=2).fit_transform(frame)
        scores = estimator.score_samples(frame)
    assert isinstance(transformed, library.DataFrame)
    np.testing.assert_array_equal(transformed.to_numpy(), plain.transform(frame))
    np.testing.assert_array_equal(scores, plain.score_samples(frame))
