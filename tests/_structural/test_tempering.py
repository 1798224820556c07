"""The temperature is 1 where the model holds, and follows the sandwich variance where not."""

import numpy as np
import pytest
from estimators import LEARNERS, QUIET, quick

from skcausal import SLIM, HighDimLiNGAM, PriorKnowledge
from skcausal._structural import tempering
from skcausal._structural.learner import Standard
from skcausal._structural.tempering import _of_equation, variance_ratio
from skcausal.datasets import make_lingam
from skcausal.metrics import structural_hamming_distance

pytestmark = QUIET


def stormy(n_rows=1500):
    """All noise in a row shares one scale, as floods do."""
    truth = make_lingam(n_rows, 8, noise="uniform", random_state=0)
    sizes = np.random.default_rng(0).lognormal(0, 0.6, (n_rows, 1))
    return (truth.data - truth.data.mean()) * sizes, truth.edges


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("noise", ["laplace", "exponential"])
def test_data_that_obey_the_model_are_not_tempered(name, noise):
    assert quick(name).fit(make_lingam(300, 6, noise=noise, random_state=0).data).temperature_ == 1


def test_the_ratio_is_the_kurtosis_of_a_shared_scale():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(8, 5000)) * rng.choice([1, 3], 5000, p=[0.8, 0.2])
    table = Standard(rows, np.zeros(8), np.ones(8), None, 8)
    exact = (0.8 + 0.2 * 3**4) / (0.8 + 0.2 * 3**2) ** 2
    assert variance_ratio(table, np.tri(8, k=-1, dtype=bool)) == pytest.approx(exact, rel=0.08)


def test_the_ratio_has_mean_one_whatever_the_leverage():
    """Plain residuals would give far less, since the far-out rows fit themselves."""
    rng = np.random.default_rng(0)
    cause = np.append(rng.normal(size=58), [15, -8])
    rows = (np.array([noise, cause]) for noise in rng.normal(size=(3000, 60)))
    assert np.mean([_of_equation(own, None, None) for own in rows]) == pytest.approx(1, abs=0.06)


def test_a_few_huge_ratios_neither_prevent_tempering_nor_set_it(monkeypatch):
    ratios = [np.array([value]) for value in (0.9, 2, 3, 4, 400)]
    monkeypatch.setattr(tempering, "_ratios", lambda *_: ratios)
    table = Standard(np.zeros((5, 3000)), np.zeros(5), np.ones(5), None, 5)
    assert variance_ratio(table, None) == pytest.approx(3)


@pytest.mark.parametrize("name", LEARNERS)
def test_noise_that_grows_with_its_causes_is_tempered(name):
    assert 1.3 < quick(name).fit(stormy(600)[0]).temperature_ < np.exp(4 * 0.6**2)


def test_tempering_removes_false_edges():
    X, edges = stormy()
    plain, cooled = (HighDimLiNGAM(temperature=t, random_state=0).fit(X) for t in (1, "auto"))
    assert structural_hamming_distance(edges, cooled) < structural_hamming_distance(edges, plain)


def test_a_temperature_of_four_doubles_an_interval():
    X, known = np.random.default_rng(0).normal(size=(500, 2)), PriorKnowledge([(0, 1)])
    edges = (
        SLIM(prior_knowledge=known, temperature=t, random_state=0).fit(X).edges() for t in (1, 4)
    )
    narrow, wide = ((own.upper - own.lower).item() for own in edges)
    assert wide / narrow == pytest.approx(2, rel=0.12)


@pytest.mark.parametrize("options", [{"temperature": 0.5}, {"temperature": 2, "method": "direct"}])
def test_a_temperature_that_cannot_serve_is_refused(options):
    with pytest.raises(ValueError, match="temperature"):
        HighDimLiNGAM(**options).fit(stormy(50)[0])
