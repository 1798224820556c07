"""StableGraphical against DirectLiNGAM, and the density's speed."""

import numpy as np
from measure import installed, report, seconds
from scipy import stats

from skcausal import StableGraphical
from skcausal.datasets import make_stable_network
from skcausal.distributions import stable_logpdf
from skcausal.metrics import edge_f1


def main() -> None:
    x = stats.levy_stable.rvs(1.3, 0.7, size=100_000, random_state=0)
    time = seconds(stable_logpdf, x, 1.3, 0.7)
    peer = 1000 * seconds(stats.levy_stable.logpdf, x[:100], 1.3, 0.7)  # it is linear in points
    report("log-density of 100,000 points", seconds=time, speedup_on_scipy=peer / time)

    if installed("lingam"):
        import lingam

        truth, peer_model = make_stable_network("alarm", random_state=1), lingam.DirectLiNGAM()
        X = np.asarray(truth.data)
        time, peer = seconds(StableGraphical(random_state=0).fit, X), seconds(peer_model.fit, X)
        f1 = edge_f1(truth.adjacency_matrix, peer_model.adjacency_matrix_)
        report("alarm, DirectLiNGAM", F1=f1, seconds=peer, speedup=peer / time)
