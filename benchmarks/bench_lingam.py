"""HighDimLiNGAM beside lingam and FLOP, and at its largest sizes. In CPU time."""

from measure import SEEDS, installed, peak_megabytes, report, report_means
from peers import Learner, edges_of, flop, judge, standard

from skcausal import HighDimLiNGAM
from skcausal.datasets import make_lingam


def race(label: str, learn: Learner, n_rows: int, n_columns: int = 100) -> None:
    tables = (
        make_lingam(n_rows, n_columns, mean_degree=3, noise="mixed", random_state=s) for s in SEEDS
    )
    runs = (judge(learn, standard(own.data), own.adjacency_matrix) for own in tables)
    report_means(f"{n_columns} x {n_rows}, {label}", runs)


def main() -> None:
    model = HighDimLiNGAM(random_state=0)
    for n_rows in 30, 1000:
        race("HighDimLiNGAM", edges_of(model), n_rows)
        for restarts in (0, 20) if n_rows > 100 and installed("flopsearch") else ():
            race(f"FLOP, {restarts} restarts", flop(restarts), n_rows)
    if installed("lingam"):
        import lingam

        race("HighDimDirectLiNGAM", edges_of(lingam.HighDimDirectLiNGAM()), 30)
    for n_rows, n_columns in (100, 2000), (500_000, 50):
        race("HighDimLiNGAM", edges_of(model), n_rows, n_columns)
        X = make_lingam(n_rows, n_columns, mean_degree=3, random_state=0).data.to_numpy()
        report("  memory", peak_MB=peak_megabytes(model.fit, X), data_MB=X.nbytes / 1e6)
