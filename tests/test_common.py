"""What every estimator promises."""

import ast
import inspect
import pickle
import re

import numpy as np
import pytest
from estimators import QUIET
from joblib import parallel_config
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

from skcausal import LatentConnectivity
from skcausal._core import base
from skcausal._core.shared_docs import SHARED

pytestmark = QUIET


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_scikit_learn_checks(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert len(results) > 40
    assert [(r["check_name"], r["exception"]) for r in results if r["status"] == "failed"] == []


def test_workers_and_progress_change_nothing(estimator, frame, capsys):
    expected = estimator.fit(frame).score_samples(frame)
    assert capsys.readouterr().err == ""
    estimator.set_params(n_jobs=2, verbose=1)
    np.testing.assert_array_equal(estimator.fit(frame).score_samples(frame), expected)
    assert "100%" in capsys.readouterr().err
    with parallel_config(backend="loky"):
        np.testing.assert_array_equal(estimator.fit(frame).score_samples(frame), expected)


@pytest.mark.parametrize("make_seed", [np.random.default_rng, np.random.RandomState])
def test_generators_are_seeds(estimator, frame, make_seed):
    fits = [clone(estimator).set_params(random_state=make_seed(1)).fit(frame) for _ in range(2)]
    assert fits[0].score(frame) == fits[1].score(frame)


@pytest.mark.parametrize(("spoil", "message"), [
    (lambda X: X.assign(b=np.where(X.index == 3, np.inf, X.b)), "infinity in 'b'"),
    (lambda X: X.assign(b=[f"cell {i}" for i in X.index]), "'b'.*text.*'cell 0'"),
    (lambda X: X.assign(c=2.5), "constant columns: 'c'"),
    (lambda X: X.assign(d=3 - 2 * X.a), "duplicate columns: 'a', 'd'"),
    (lambda X: X.set_axis(list("abca"), axis=1), "duplicate column names: 'a'"),
    (lambda X: X[:1], "1 sample"),
])  # fmt: skip
def test_bad_tables_are_named_and_leave_the_fit_as_it_was(estimator, frame, spoil, message):
    if "duplicate columns" in message and isinstance(estimator, LatentConnectivity):
        pytest.skip("It finds no directions between columns, so copies do no harm.")
    with pytest.raises(ValueError, match=message):
        estimator.fit(spoil(frame))
    assert not [name for name in vars(estimator) if name.endswith("_")]
    score = estimator.fit(frame).score(frame)
    with pytest.raises(ValueError, match=message):
        estimator.fit(spoil(frame))
    assert estimator.score(frame) == score


@pytest.mark.parametrize("name", ["n_jobs", "verbose", "random_state"])
def test_shared_parameters_are_checked(estimator, frame, name):
    with pytest.raises(ValueError, match=f"{name} must be"):
        estimator.set_params(**{name: "many"}).fit(frame)


def test_pickles_are_migrated_and_newer_ones_refused(estimator, frame, monkeypatch):
    def mark(_, state):
        return {**state, "migrated_": True}

    old = pickle.dumps(estimator.fit(frame))
    with monkeypatch.context() as patch:
        patch.setattr(base, "MIGRATIONS", [*base.MIGRATIONS, mark])
        assert pickle.loads(old).migrated_
        new = pickle.dumps(estimator)
        assert not hasattr(pickle.loads(new), "migrated_")
    with pytest.raises(ValueError, match="newer skcausal"):
        pickle.loads(new)


def test_help_documents_every_parameter_with_its_default(estimator):
    text, parameters = inspect.getdoc(estimator), inspect.signature(type(estimator)).parameters
    documented = re.findall(r"^(\w+) : .*, default=(.*)$", text, re.MULTILINE)
    assert [(name, ast.literal_eval(default)) for name, default in documented] == [
        (name, parameter.default) for name, parameter in parameters.items()
    ]
    assert SHARED["n_jobs"].split("\n")[1] in text
    assert not re.search(r"^ *\{\w+\}$", text, re.MULTILINE)
