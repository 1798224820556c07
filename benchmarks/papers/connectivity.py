"""Monti and Hyvarinen (2018), Table 1: each subject's held-out fMRI, on other scans than theirs."""

import numpy as np
import pandas as pd
from measure import report_means
from sklearn.base import BaseEstimator
from sklearn.covariance import LedoitWolf
from sklearn.decomposition import FactorAnalysis
from sources import find

from skcausal import LatentConnectivity
from skcausal.datasets import stack_subjects

N_MODULES = 5
Halves = list[list[np.ndarray]]  # of each subject: the rows to fit, and the rows to score


def separately(model: BaseEstimator, halves: Halves) -> np.ndarray:
    return np.array([model.fit(early).score(late) for early, late in halves])


def together(covariance_type: str, halves: Halves) -> np.ndarray:
    rows = [early for early, _ in halves]
    subject = np.repeat(np.arange(len(rows)), [len(own) for own in rows])
    model = LatentConnectivity(N_MODULES, covariance_type=covariance_type, random_state=0)
    model.fit(np.vstack(rows), subject)
    return np.array([model.score(late, [i] * len(late)) for i, (_, late) in enumerate(halves)])


def compare(label: str, scans: list[np.ndarray]) -> None:
    X, subject = stack_subjects(scans)
    halves = [np.array_split(X[subject == own], 2) for own in np.unique(subject)]
    scores = {
        "modular": together("modular", halves),
        "shrunk": together("shrunk", halves),
        "factor analysis": separately(FactorAnalysis(N_MODULES, random_state=0), halves),
        "Ledoit-Wolf": separately(LedoitWolf(), halves),
    }
    for name, own in scores.items():
        table = pd.DataFrame({"log-likelihood": own, "gain": own - scores["Ledoit-Wolf"]})
        report_means(f"{label}, {name}", table.to_dict("records"))


def fmri() -> None:
    if not (folder := find("fmri_cni2019_aal116")):
        return
    scans = [pd.read_csv(path).to_numpy() for path in sorted(folder.glob("sub-*.csv"))]
    compare("as published", scans)
    rng = np.random.default_rng(0)
    compare("half white noise", [rng.normal(scan, scan.std(axis=0)) for scan in scans])


EXPERIMENTS = (fmri,)
