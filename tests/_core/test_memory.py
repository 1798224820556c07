import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from estimators import EIGHT, LEARNERS, QUIET, quick, smooth_chain

from skcausal import CSLIM
from skcausal._core import memory

pytestmark = QUIET
FEW = {"n_draws": 4, "n_warmup": 0}
WIDE = {"CSLIM": 300, "SLIM-factor": 300, "LatentConnectivity": 1000}


def table(name, n_rows, n_columns):
    X = np.random.default_rng(0).exponential(size=(n_rows, n_columns))
    X[:, 1::2] += 0.5 * X[:, ::2]
    return np.floor(X).clip(0, 2) if name == "ProbitDMG" else X


def estimate_over_peak(name, shape, **options):
    model, X = quick(name), table(name, *shape)
    options = {"n_components": 2} if name == "LatentConnectivity" else options
    model.set_params(**{key: options[key] for key in options.keys() & model.get_params()})
    model.fit(table(name, 30, 4))  # imports and tables are no part of a fit's needs
    tracemalloc.start()
    try:
        model.fit(X)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    return model._footprint(*shape).bytes / peak


@pytest.mark.parametrize("name", [*EIGHT, "SLIM-factor", "HighDimLiNGAM-direct", "CSLIM-dag"])
@pytest.mark.parametrize("is_tall", [True, False])
def test_the_estimate_is_within_a_factor_of_two(name, is_tall):
    tall = 3000 if "CSLIM" in name else 20_000, 6
    wide = (14, 16) if name in ("SNIM", "CSLIM-dag") else (24, WIDE.get(name, 40))
    assert 0.5 < estimate_over_peak(name, tall if is_tall else wide, **FEW) < 2


def test_the_estimate_for_a_spectrum(monkeypatch):
    monkeypatch.setattr("skcausal.slim._process.spectrum_sampler.are_in_place", lambda _: True)
    assert 0.5 < estimate_over_peak("CSLIM", (30_000, 6), **FEW) < 2


@pytest.mark.parametrize("name", [name for name in EIGHT if hasattr(quick(name), "n_draws")])
def test_the_estimate_counts_the_draws(name):
    shape = 40, 8 if name == "SNIM" else 20
    assert 0.5 < estimate_over_peak(name, shape, n_draws=2000, n_warmup=0) < 2


@pytest.mark.skipif(sys.platform != "linux", reason="reads what is mapped from /proc")
def test_the_limit_on_address_space_counts_what_is_mapped(frame, monkeypatch):
    monkeypatch.setattr("resource.getrlimit", lambda _: (2**50, 2**50))
    mapped = 2**50 - memory.address_space_left()
    assert mapped > 1e7
    monkeypatch.setattr("resource.getrlimit", lambda _: (mapped // 2, mapped // 2))
    with pytest.raises(ValueError, match="this process can have 0 GB"):
        quick("HighDimLiNGAM").fit(frame)


def test_the_refusal_names_what_is_too_large(monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 1e7)
    with pytest.raises(ValueError, match=r"Fit fewer columns\.$"):
        quick("HighDimLiNGAM").fit(table("", 20, 100))
    with pytest.raises(ValueError, match="or lower max_memory"):
        quick("SLIM", n_draws=10**6).fit(table("", 20, 4))


@pytest.mark.parametrize("name", LEARNERS)
def test_the_levels_of_a_covariate_count(name, monkeypatch):
    X = pd.DataFrame(table("", 20_000, 4)).assign(town=[f"t{row % 400}" for row in range(20_000)])
    monkeypatch.setattr(memory, "machine_bytes", lambda: 6e7)
    with pytest.raises(ValueError, match="levels of the covariates, which make 399 more columns"):
        quick(name, covariates=["town"]).fit(X.rename(columns=str))


@pytest.mark.parametrize("structure", ["factor", "dag"])
def test_max_memory_covers_the_sources(structure):
    X, model = smooth_chain(500), CSLIM(structure=structure, n_draws=200, n_warmup=10)
    model.set_params(max_memory=0.2, random_state=0).fit(X)
    stored = [*model.posterior_.values(), *model._states_.values()]
    assert 0.1e6 < sum(array.nbytes for array in stored) <= 0.2e6
    assert np.isfinite(model.score(X))
    with pytest.raises(ValueError, match=r"with its sources.*over max_memory=0\.01"):
        model.set_params(max_memory=0.01).fit(X)
