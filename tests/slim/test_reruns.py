"""What SLIM does about chains that disagree."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning

from skcausal import SLIM, PriorKnowledge
from skcausal._core.parallel import Workers
from skcausal._mcmc import Schedule, run_chains, warn_if_chains_disagree
from skcausal._noise import Signals
from skcausal.graph._constraints import resolve_knowledge
from skcausal.slim._dag.kernels import OrderChain
from skcausal.slim._dag.reruns import lengthened, shared_efforts, surviving_chains

SCHEDULE = Schedule(4, 500, 200, 200.0)


def test_only_a_chain_that_is_clearly_worse_is_given_up():
    rng = np.random.default_rng(0)
    levels = np.array([[0], [-2], [-12], [1]])
    assert surviving_chains(levels + rng.normal(size=(4, 48))).tolist() == [0, 1, 3, 3]
    drift = np.repeat(rng.normal(0, 30, (4, 6)), 8, axis=1)
    assert surviving_chains(drift - drift[:, 16:].mean(axis=1)[:, None] + levels).tolist() == [
        *range(4)
    ]


def test_runs_grow_while_that_is_affordable_and_of_use():
    longer = lengthened(SCHEDULE, 1000, 5000)
    assert longer == replace(SCHEDULE, stride=4)
    assert lengthened(longer, 3, 5000).stride == 16
    assert lengthened(longer, 1000, 5000) is None
    assert lengthened(replace(SCHEDULE, stride=16), 3, 5000) is None
    assert lengthened(SCHEDULE, 3, 10**6) is None


def test_a_longer_run_stores_as_many_draws_and_counts_every_sweep():
    x, signals = np.random.default_rng(0).laplace(size=(3, 30)), Signals("laplace")
    knowledge = resolve_knowledge(None, list("abc"))

    def run(n_draws, stride):
        makers = [lambda rng: OrderChain(x, signals.kernel(), knowledge, None, (3, 3), rng)]
        schedule = Schedule(1, n_draws, 5, 200.0, stride)
        return run_chains(makers, schedule, np.random.default_rng(1), Workers(None, 0))

    strided, plain = run(10, 4), run(40, 1)
    assert np.array_equal(strided.kept["weights"], plain.kept["weights"][:, ::4])
    assert np.allclose(strided.nonzero["weights"], plain.nonzero["weights"])


def test_each_chain_tries_both_sets_of_conditions_as_the_usual_ones():
    """Two have a weight of 1, and two of 1.2. The control is too small to tell."""
    rng = np.random.default_rng(0)
    x, noise = np.tile(rng.laplace(size=(2, 300)), 4) + rng.normal(0, 0.01, (2, 1200))
    y = np.repeat([1, 1, 1.2, 1.2], 300) * x + 0.5 * noise
    X = pd.DataFrame({"x": x, "y": y, "condition": np.repeat(list("abcd"), 300)})
    X.loc[X.x.abs().nsmallest(4).index, "condition"] = "control"
    study = {"condition": "condition", "targets": "auto", "control": "control"}
    model = SLIM(**study, order=["x", "y"], random_state=0).fit(X)
    is_high = model.posterior_["weights"][..., 1, 0] > 1.1
    assert np.all(np.diff(is_high).sum(axis=1) >= 5)


def test_shapes_change_among_many_rows():
    """With their medians and quartiles kept, some chains stay 120 below the best likelihood."""
    x = abs(np.random.default_rng(0).normal(size=(1, 4000)))
    x = (x - x.mean()) / x.std()

    def last_shape(start):
        rng = np.random.default_rng(start)
        law, knowledge = Signals("adaptive").kernel(), resolve_knowledge(None, ["a"])
        chain = OrderChain(x, law, knowledge, None, (1e-3, 1e-8), rng)
        chain.state["shape"][:] = start
        chain.advance(700)
        return chain.state["shape"][0]

    assert len({last_shape(start) for start in range(0, 80, 10)}) == 1


def test_the_warning_gives_the_range_of_a_probability():
    draws = np.random.default_rng(0).normal(1, 0.1, (1, 4, 200))
    draws[0, 0, 20:] = 0
    with pytest.warns(ConvergenceWarning, match="probability ranges from 0.00 to 1.00"):
        warn_if_chains_disagree(draws, ["a -> b"], "Wait.")


def test_slow_equations_share_the_updates_of_a_second_sweep():
    assert shared_efforts(np.arange(6) < 2).tolist() == [4, 4, 1, 1, 1, 1]
    assert shared_efforts(np.arange(3) < 0).tolist() == [1, 1, 1]
    assert shared_efforts(np.arange(100) < 1).max() == 17
    assert shared_efforts(np.arange(100) < 1, n_row_sweeps=10**9).max() == 2


def test_an_equation_with_more_updates_forgets_its_weight_sooner():
    rng = np.random.default_rng(0)
    cause, noise = rng.exponential(size=(2, 500)) - 1
    knowledge = resolve_knowledge(PriorKnowledge([("a", "b")]), list("ab"))

    def memory(effort):
        law = Signals("adaptive").kernel()
        chain = OrderChain(np.array([cause, cause + noise]), law, knowledge, None, (3, 3), rng)
        chain.state["weights"][1, 0], chain.efforts = 1, np.intc([1, effort])
        weights = [chain.advance(1) or chain.state["weights"][1, 0] for _ in range(1200)][200:]
        return np.corrcoef(weights[1:], weights[:-1])[0, 1]

    assert memory(12) < memory(1) / 2
