"""HighDimLiNGAM against the lingam package, and at its largest sizes."""

from measure import installed, peak_megabytes, report, seconds

from skcausal import HighDimLiNGAM
from skcausal.datasets import make_lingam
from skcausal.metrics import edge_f1


def main() -> None:
    model = HighDimLiNGAM(random_state=0)
    for n_samples, peer_name in (30, "HighDimDirectLiNGAM"), (1000, "DirectLiNGAM"):
        truth = make_lingam(n_samples, 100, mean_degree=3, noise="mixed", random_state=0)
        X, label = truth.data.to_numpy(), f"100 x {n_samples}"
        direct = HighDimLiNGAM("direct")
        time = seconds(direct.fit, X)
        report(f"{label}, method='direct'", F1=edge_f1(truth.edges, direct), seconds=time)
        time = seconds(model.fit, X)
        report(label, F1=edge_f1(truth.edges, model), seconds=time)
        if installed("lingam"):
            import lingam

            peer = getattr(lingam, peer_name)()
            peer_time = seconds(peer.fit, X)
            f1 = edge_f1(truth.adjacency_matrix, peer.adjacency_matrix_)
            report(f"{label}, {peer_name}", F1=f1, seconds=peer_time, speedup=peer_time / time)

    for n_samples, n_features in (100, 2000), (500_000, 50):
        truth = make_lingam(n_samples, n_features, mean_degree=3, noise="mixed", random_state=0)
        X = truth.data.to_numpy()
        time = seconds(model.fit, X)
        report(
            f"{n_features} x {n_samples}",
            F1=edge_f1(truth.edges, model),
            seconds=time,
            peak_MB=peak_megabytes(model.fit, X),
            data_MB=X.nbytes / 1e6,
        )
