"""Silva and Ghahramani (2009), Section 7."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from measure import SEEDS, cpu_seconds, report, report_means
from sklearn.base import clone
from sources import find

from skcausal import GaussianDMG, ProbitDMG
from skcausal._mcmc.convergence import rank_diagnostics
from skcausal.datasets import load_political_democracy, load_twins

N_GRAPHS, N_SPLITS, N_DRAWS = 20, 10, 2000
PRIORS = {"default prior": None, "paper's prior": 1}
PAROLE = """
success ~~ person + drug + prior
person ~~ age + prior
drug ~~ age + prior
age ~~ prior
"""


def with_ancillaries(text: str, *, positive: bool) -> str:
    """Each bi-directed edge becomes an independent latent parent of its two ends."""
    lines, pairs = [line for line in text.splitlines() if "~~" not in line], []
    for left, right in re.findall(r"(\w+) ~~ (.+)", text):
        pairs += [(left, other) for other in right.split(" + ")]
    latents = re.findall(r"(\w+) =~", text)
    for left, right in pairs:
        name = f"{left}_{right}"
        lines.append(f"{name} =~ 1*{left} + {'1*' * positive}{right}")
        lines += [f"{name} ~~ 0*{other}" for other in latents]
        latents.append(name)
    return "\n".join(lines)


def covariance_draws(model: Any) -> np.ndarray:
    """Shaped (entry, draw). No public method gives the covariance of each draw."""
    rows, columns = np.triu_indices(len(model.variable_names_))
    return np.array(list(model._node_covariances(N_DRAWS)))[:, rows, columns].T


def cell_draws(model: ProbitDMG) -> np.ndarray:
    """Shaped (cell of the contingency table, draw)."""
    size = len(model.variable_names_)
    cells = np.indices([2] * size, dtype=float).reshape(size, -1).T
    return model._discrete(N_DRAWS, 64).cell_probabilities(cells).T


def compare_mixing(
    estimator: type, text: str, data: pd.DataFrame, draws_of: Callable[[Any], np.ndarray]
) -> None:
    forms = {"mixed graph": text, "free ancillaries": with_ancillaries(text, positive=False)}
    if estimator is GaussianDMG:
        forms["positive ancillaries"] = with_ancillaries(text, positive=True)
    sizes = {}
    for name, form in forms.items():
        models = [estimator(form, n_chains=1, n_draws=N_DRAWS, random_state=s) for s in SEEDS]
        times = [cpu_seconds(model.fit, data) for model in models]
        sizes[name] = np.array([rank_diagnostics(draws_of(own)[:, None])[0] for own in models])
        runs = pd.DataFrame({"mean_ESS": sizes[name].mean(1), "least_ESS": sizes[name].min(1)})
        report_means(name, runs.assign(seconds=times).to_dict("records"))
    for name in list(forms)[1:]:
        wins = sizes["mixed graph"].mean(axis=0) > sizes[name].mean(axis=0)
        report(f"mixed graph against {name}", wins=wins.sum(), of=len(wins))


def democracy() -> None:
    bollen = load_political_democracy()
    compare_mixing(GaussianDMG, bollen.model, bollen.data, covariance_draws)


def twins() -> None:
    study = load_twins()
    model = ProbitDMG(study.model, random_state=0).fit(study.data)
    published = study.table.set_index(list(study.data)).iloc[:, -1]
    gaps = model.contingency_table(list(study.data))["mean"] - published
    report("16 cells against the paper's", largest_gap=gaps.abs().max())
    compare_mixing(ProbitDMG, study.model, study.data, cell_draws)


def parole() -> None:
    """The graph is the one that ProbitDMG() learns from these counts."""
    if not (folder := find("parole")):
        return
    counts = pd.read_csv(folder / "counts.csv")
    data = counts.loc[counts.index.repeat(counts.freq)].drop(columns="freq")
    compare_mixing(ProbitDMG, PAROLE, data, cell_draws)


def simulate_graph(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows of ten children of four hidden causes, and which pairs share one."""
    rng, graph = np.random.default_rng(seed), np.zeros(0)
    while graph.sum() < 10:
        loadings = (rng.random((4, 10)) < 0.35) * rng.normal(size=(4, 10))
        graph = np.triu(loadings.T @ loadings != 0, 1)
    noise = rng.normal(size=(2050, 10)) * np.sqrt(rng.random(10))
    return rng.normal(size=(2050, 4)) @ loadings + noise, graph


def learn(criterion: str, degrees: float | None, X: Any) -> GaussianDMG:
    options = {"prior_degrees_of_freedom": degrees, "n_chains": 2, "n_draws": 500}
    return GaussianDMG(criterion=criterion, **options, random_state=0).fit(X)


def gains(degrees: float | None, train: Any, test: Any) -> tuple[dict[str, float], GaussianDMG]:
    """In the log-likelihood of all test rows, of the Bayesian search over BIC's."""
    bayes, bic = learn("marginal_likelihood", degrees, train), learn("bic", degrees, train)
    point = GaussianDMG(bic.model_, inference="ml", random_state=0).fit(train)
    own, *others = (model.score_samples(test).sum() for model in (bayes, bic, point))
    return {"over_BIC": own - others[0], "over_BIC_with_ML": own - others[1]}, bayes


def report_gains(label: str, runs: list[dict[str, float]]) -> None:
    report_means(label, runs)
    table = pd.DataFrame(runs).filter(like="over")
    report(f"{label}, wins of {len(runs)}", **(table > 0).sum(), ties=(table.over_BIC == 0).sum())


def search_once(degrees: float | None, seed: int) -> dict[str, float]:
    X, truth = simulate_graph(seed)
    figures, model = gains(degrees, X[:50], X[50:])
    found, absent = model.covariance_ != 0, np.triu(~truth, 1)
    text = "\n".join(f"x{i} ~~ x{j}" for i, j in np.argwhere(truth | np.eye(10, dtype=bool)))
    oracle = clone(model).set_params(model=text, criterion="auto").fit(X[:50])
    figures["short_of_true_graph"] = 2000 * (oracle.score(X[50:]) - model.score(X[50:]))
    return figures | {"missed": (~found)[truth].mean(), "added": found[absent].mean()}


def search() -> None:
    for label, degrees in PRIORS.items():
        report_gains(label, [search_once(degrees, seed) for seed in range(N_GRAPHS)])


def genes() -> None:
    if not (folder := find("arabidopsis_wille2004")):
        return
    table = pd.read_csv(folder / "mep13.csv")
    for label, degrees in PRIORS.items():
        edges = {
            name: len(learn(name, degrees, table).edges())
            for name in ("marginal_likelihood", "bic")
        }
        report(f"{label}, edges on all rows", **edges)
        runs = []
        for seed in range(N_SPLITS):
            train = table.sample(frac=0.5, random_state=seed)
            figures, model = gains(degrees, train, test := table.drop(train.index))
            runs.append(figures | {"log-likelihood": model.score_samples(test).sum()})
        report_gains(label, runs)


EXPERIMENTS = democracy, twins, parole, search, genes
