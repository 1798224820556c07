"""Estimators that earlier releases stored still open, and score as they did.

A new format gets a new folder, written by running this file. Old folders never change.
"""

import gzip
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from estimators import LEARNERS, QUICK, QUIET, quick, small_table

import skcausal
from skcausal._core.base import _current_format
from skcausal.inspection import estimate_effect

STORED = Path(__file__).with_name("stored")
# A pickle names the module that defines its class, so none of these may stop being importable.
RELEASED_PATHS = """
    slim._slim.SLIM slim._cslim.CSLIM slim._snim.SNIM lingam._highdim.HighDimLiNGAM
    dmg._gaussian.GaussianDMG dmg._probit.ProbitDMG stable._stable.StableGraphical
    connectivity._connectivity.LatentConnectivity graph._knowledge.PriorKnowledge
    dmg._giw.GInverseWishart inspection._bootstrap_result.BootstrapResult
    exceptions.CollinearityWarning exceptions.IdentifiabilityWarning exceptions.TableWarning
""".split()  # noqa: SIM905
pytestmark = [
    QUIET,
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


class PlainUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        public = module.startswith("skcausal") and name in skcausal.__all__
        assert public or module.split(".")[0] in ("numpy", "builtins"), f"{module}.{name}"
        return super().find_class(module, name)


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("version", range(1, _current_format() + 1))
def test_stored_estimators_score_as_they_did(version, name):
    with gzip.open(STORED / f"format{version}" / f"{name}.pickle.gz") as file:
        model, rows, scores = pickle.load(file)
    np.testing.assert_allclose(model.score_samples(rows), scores, rtol=1e-6)


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("version", range(2, _current_format() + 1))
@pytest.mark.parametrize("study", ["described", "series"])
def test_stored_studies_score_as_they_did(version, name, study):
    test_stored_estimators_score_as_they_did(version, f"{name}-{study}")


@pytest.mark.parametrize("name", LEARNERS)
def test_a_fit_of_format_1_has_continuous_columns_and_serves_the_tools(name):
    with gzip.open(STORED / "format1" / f"{name}.pickle.gz") as file:
        model = pickle.load(file)[0]
    assert set(model.column_types_.values()) == {"continuous"}
    assert model.get_params()["outliers"] == "keep"
    X = small_table().to_numpy()[:60]
    assert np.isfinite(estimate_effect(model, 0, 1, X, n_resamples=2).estimate).all()


@pytest.mark.parametrize("version", range(1, _current_format() + 1))
def test_stored_knowledge_still_constrains_a_fit(version):
    with gzip.open(STORED / f"format{version}" / "knowledge.pickle.gz") as file:
        model = pickle.load(file)
    assert model.fit(small_table()).causal_order_.tolist() == [3, 2, 1, 0]


@pytest.mark.parametrize("path", RELEASED_PATHS)
def test_the_paths_that_released_pickles_name_still_load(path):
    module, name = f"skcausal.{path}".rsplit(".", 1)
    public = skcausal, skcausal.distributions, skcausal.exceptions, skcausal.inspection
    found = pickle.Unpickler(io.BytesIO()).find_class(module, name)
    assert any(found is getattr(place, name, None) for place in public)


@pytest.mark.parametrize("name", LEARNERS)
def test_described_columns_are_stored_as_plain_data(name, frame):
    frame = frame.assign(a=np.where(frame.a > 0, "yes", "no"), b=frame.b.clip(0), c=np.exp(frame.c))
    model = quick(name, warp={"c": "log"}, outliers="ignore").fit(frame)
    assert PlainUnpickler(io.BytesIO(pickle.dumps(model))).load().score(frame) == model.score(frame)


def test_pickles_hold_only_arrays_containers_and_public_classes(estimator, frame):
    loaded = PlainUnpickler(io.BytesIO(pickle.dumps(estimator.fit(frame)))).load()
    assert loaded.score(frame) == estimator.score(frame)


if __name__ == "__main__":
    (folder := STORED / f"format{_current_format()}").mkdir(parents=True)
    X = small_table().to_numpy()
    for name in QUICK:
        model = quick(name).fit(X[:60])
        stored = pickle.dumps((model, X[-5:], model.score_samples(X[-5:])))
        (folder / f"{name}.pickle.gz").write_bytes(gzip.compress(stored, mtime=0))
    mixed = np.column_stack(
        [np.exp(X[:, 0]), X[:, 1] > 0, X[:, 2].clip(-0.3), (X[:, 3] ** 2).round()]
    )
    for name in LEARNERS:
        model = quick(name, warp={0: "log"}, outliers="ignore").fit(mixed[:100])
        stored = pickle.dumps((model, mixed[-5:], model.score_samples(mixed[-5:])))
        (folder / f"{name}-described.pickle.gz").write_bytes(gzip.compress(stored, mtime=0))
    series = np.column_stack([X[:, :3], np.arange(len(X)) // 40])
    for name in LEARNERS:
        model = quick(name, condition=3, lags=1).fit(series[:120])
        stored = pickle.dumps((model, series[-5:], model.score_samples(series[-5:])))
        (folder / f"{name}-series.pickle.gz").write_bytes(gzip.compress(stored, mtime=0))
    tiers = skcausal.PriorKnowledge(tiers=[[3], [2], [1], [0]])
    stored = pickle.dumps(quick("HighDimLiNGAM", prior_knowledge=tiers).fit(X[:60]))
    (folder / "knowledge.pickle.gz").write_bytes(gzip.compress(stored, mtime=0))
