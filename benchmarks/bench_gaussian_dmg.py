"""GaussianDMG against JAGS on Bollen's model, and graph learning on many variables."""

import numpy as np
from measure import report, run_r, seconds

from skcausal import GaussianDMG
from skcausal.datasets import load_political_democracy


def main() -> None:
    bollen = load_political_democracy()
    model = GaussianDMG(bollen.model, random_state=0)
    time = seconds(model.fit, bollen.data)
    rate = model.summary().query("op in ['=~', '~'] and sd > 0").ess.min() / time
    report("Bollen, slowest weight", seconds=time, effective_draws_a_second=rate)
    if peer := run_r("bollen_jags.R", bollen.data, "rjags"):
        report("Bollen, JAGS", effective_draws_a_second=peer[0], speedup=rate / peer[0])

    graph = abs(np.subtract.outer(np.arange(200), np.arange(200))) == 1
    graph &= np.equal.outer(np.arange(200) // 10, np.arange(200) // 10)
    X = np.random.default_rng(0).multivariate_normal(np.zeros(200), np.eye(200) + 0.4 * graph, 500)
    learner = GaussianDMG(random_state=0)
    time = seconds(learner.fit, X)
    wrong = np.triu((learner.covariance_ != 0) != graph, 1).sum()
    report("learn and sample 180 edges, 200 x 500", wrong_edges=wrong, seconds=time)
