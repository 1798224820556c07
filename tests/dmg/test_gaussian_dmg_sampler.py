"""Joint-distribution tests of the mixed graph sampler."""

import numpy as np
import pytest
from joint_distribution import LIMIT, largest_z
from mixed_graphs import small_system, statistics

from skcausal.dmg._sampling.kernels import MomentChain
from skcausal.dmg._sampling.patterns import Patterns


def joint_z(model, n_rows=6, gaps=False, n_steps=10_000, **options):
    rng = np.random.default_rng(0)
    layout, system, prior = small_system(model, rng=rng, **options)
    missing = (rng.random((n_rows, 3)) < 0.3) & gaps

    def data(values):
        coefficients, covariance = layout.matrices(values)
        errors = np.linalg.cholesky(covariance) @ rng.normal(size=(layout.n_nodes, n_rows))
        equations = np.eye(layout.n_nodes) - coefficients[:, :-1]
        nodes = np.linalg.solve(equations, errors + coefficients[:, -1:])
        return Patterns(np.where(missing, np.nan, nodes[:3].T), system.terms)

    draws, chain = [prior[0]], MomentChain(system, data(prior[0]), rng)
    for _ in range(n_steps):
        chain.observe(data(draws[-1]))
        chain.advance(2)
        draws.append(system.parameters(chain.state["coefficients"], chain.state["covariances"]))
    return largest_z(statistics(prior), statistics(np.array(draws)))


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("b ~ a; c ~ b; a ~~ c; b ~~ c", {}),
        ("a ~~ b; b ~~ c", {"power": 1.5}),
        ("a ~~ b; b ~~ c", {"power": -1.0}),
        ("b ~ a + c; c ~ b; b ~~ c", {}),
        ("f =~ a + b + c; a ~~ b", {}),
        ("f =~ a; g =~ b + c; g ~ f; a ~~ a", {}),
        ("f =~ a + b; f ~ c; c ~~ f", {"gaps": True}),
        ("f =~ NA*a + b; f ~~ 1*f; f ~~ c; a ~ 0*1; f ~ 1", {}),
        ("f =~ a + b + c; a ~~ b", {"scale_rate": 0.75}),
        ("f =~ a; g =~ b; g ~ f + c; f ~ c; a ~~ a; b ~~ b; g ~~ b", {"scale_rate": 0.75}),
        ("f =~ a + b; g =~ c + b; c ~~ c", {"scale_rate": 0.75}),
    ],
    ids=[
        "acyclic",
        "power",
        "negative power",
        "cyclic",
        "latent",
        "two latents",
        "missing",
        "fixed",
        "drawn scale",
        "causes of latents",
        "latents that covary",
    ],
)
def test_sampler_keeps_the_joint_distribution(model, options):
    assert joint_z(model, **options) < LIMIT


def test_the_test_notices_a_wrong_prior():
    assert joint_z("f =~ a + b + c", sampler_sd=0.7, n_steps=4000) > LIMIT
