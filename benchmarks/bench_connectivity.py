"""LatentConnectivity against varimax and Ledoit-Wolf, and at its largest size."""

import numpy as np
import pandas as pd
from measure import cpu_seconds, peak_megabytes, report, seconds
from sklearn.covariance import LedoitWolf
from sklearn.decomposition import FactorAnalysis
from sklearn.metrics import adjusted_rand_score
from sources import find

from skcausal import LatentConnectivity
from skcausal.datasets import load_fmri_regions, make_modular, stack_subjects


def few_rows() -> None:
    few = [make_modular(5, random_state=seed) for seed in range(40)]
    for criterion in "likelihood", "score_matching":
        model = LatentConnectivity(5, criterion=criterion, random_state=0)
        scores = [adjusted_rand_score(t.labels, model.fit(t.data, t.target).labels_) for t in few]
        report(
            f"50 x 5 x 10 classes, {criterion}", adjusted_Rand=np.mean(scores), sd=np.std(scores)
        )


def real_scans() -> None:
    """Each scan's second half, predicted from its first."""
    studies = {"the bundled scan": [load_fmri_regions().data]}
    if folder := find("fmri_cni2019_aal116"):
        studies["CNI 2019"] = [*map(pd.read_csv, sorted(folder.glob("sub-*.csv")))]
    for name, scans in studies.items():
        X, subject = stack_subjects([np.asarray(scan) for scan in scans])
        early = np.concatenate([np.arange(len(scan)) < len(scan) / 2 for scan in scans])
        peer = sum(
            LedoitWolf().fit(X[own & early]).score(X[own & ~early]) * np.mean(own[~early])
            for own in subject == np.arange(len(scans))[:, None]
        )
        for kind in "modular", "shrunk":
            model = LatentConnectivity(10, covariance_type=kind, random_state=0)
            own = model.fit(X[early], subject[early]).score(X[~early], subject[~early])
            report(f"fMRI, {name}, {kind}", gain_on_Ledoit_Wolf=own - peer)


def against_varimax() -> None:
    model, peer = LatentConnectivity(10, random_state=0), FactorAnalysis(10, rotation="varimax")
    figures = []
    for seed in range(5):
        truth = make_modular(2000, 2000, n_components=10, n_classes=1, random_state=seed)
        X = truth.data.to_numpy()
        times = [min(cpu_seconds(own.fit, X) for _ in range(3)) for own in (model, peer)]
        found = model.labels_, abs(peer.components_).argmax(axis=0)
        figures.append([times, [adjusted_rand_score(truth.labels, own) for own in found]])
    (time, peer_time), (score, peer_score) = np.mean(figures, axis=0)
    report("2000 x 2000", adjusted_Rand=score, seconds=time)
    speedup = peer_time / time
    report("2000 x 2000, varimax", adjusted_Rand=peer_score, seconds=peer_time, speedup=speedup)


def main() -> None:
    few_rows()
    real_scans()
    against_varimax()
    model = LatentConnectivity(10, random_state=0)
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
