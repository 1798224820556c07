"""LatentConnectivity against varimax factor analysis, and at its largest size."""

from measure import peak_megabytes, report, seconds
from sklearn.decomposition import FactorAnalysis
from sklearn.metrics import adjusted_rand_score

from skcausal import LatentConnectivity
from skcausal.datasets import make_modular


def main() -> None:
    few = [make_modular(25, random_state=seed) for seed in range(10)]
    for criterion in "likelihood", "score_matching":
        model = LatentConnectivity(5, criterion=criterion, random_state=0)
        scores = [adjusted_rand_score(t.labels, model.fit(t.data, t.target).labels_) for t in few]
        report(f"50 x 25 x 10 classes, {criterion}", adjusted_Rand=sum(scores) / len(few))

    truth = make_modular(2000, 2000, n_components=10, n_classes=1, random_state=0)
    model, peer = LatentConnectivity(10, random_state=0), FactorAnalysis(10, rotation="varimax")
    time, peer_time = seconds(model.fit, truth.data), seconds(peer.fit, truth.data)
    score = adjusted_rand_score(truth.labels, model.labels_)
    report("2000 x 2000", adjusted_Rand=score, seconds=time)
    score = adjusted_rand_score(truth.labels, abs(peer.components_).argmax(axis=0))
    report("2000 x 2000, varimax", adjusted_Rand=score, seconds=peer_time, speedup=peer_time / time)

    truth = make_modular(200, 20_000, n_components=10, n_classes=20, random_state=0)
    X = truth.data.to_numpy()
    time = seconds(model.fit, X, truth.target)
    report(
        "20000 x 200 x 20 classes",
        adjusted_Rand=adjusted_rand_score(truth.labels, model.labels_),
        seconds=time,
        peak_MB=peak_megabytes(model.fit, X, truth.target),
        data_MB=X.nbytes / 1e6,
    )
