"""From standardised draws to the tables and matrices of a fitted model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._mcmc import Draws
from .._mcmc.diagnostics import interval_levels
from .._parameters import check_real
from .._search import Candidate
from .._typing import Booleans, Floats, Integers
from .._validation import latent_names
from ..graph.constraints import Constraints
from ..graph.effects import consensus_dag, topological_order
from ..graph.ordering import ranks


def conditional_mean(draws: Draws) -> Floats:
    """Each weight's mean over the draws in which it is not zero."""
    return draws.mean["weights"] / np.maximum(draws.nonzero["weights"], 1e-300)


def consensus(draws: Draws, constraints: Constraints) -> tuple[Booleans, Integers]:
    dag = consensus_dag(draws.nonzero["weights"], constraints)
    return dag, topological_order(dag | constraints.after, draws.mean["position"])


def candidate_records(
    candidates: Sequence[Candidate],
    allotted: Integers,
    names: list[str],
    n_samples: int,
    scale: Floats,
) -> list[dict[str, Any]]:
    return [
        {
            "order": tuple(names[column] for column in candidate.order),
            "score": float(candidate.score - n_samples * np.log(scale).sum()),
            "n_edges": int(candidate.mask().sum()),
            "n_chains": int(np.sum(allotted == index)),
        }
        for index, candidate in enumerate(candidates)
    ]


def dag_posterior(kept: Mapping[str, Floats], mean: Floats, scale: Floats) -> dict[str, Any]:
    weights = kept["weights"]
    weights *= scale[:, None] / scale
    return {
        "weights": weights,
        "intercept": kept["intercept"] * scale + mean - weights @ mean,
        "noise_scale": kept["scale"] * scale,
        "signal_shape": kept["shape"].astype(np.int16),
        "position": kept["position"].astype(np.int32),
        "edge_density": kept["edge_density"],
    }


def factor_posterior(kept: Mapping[str, Floats], mean: Floats, scale: Floats) -> dict[str, Any]:
    return {
        "loadings": kept["loadings"] * scale[:, None],
        "intercept": kept["intercept"] * scale + mean,
        "noise_scale": np.sqrt(kept["noise_variance"]) * scale,
        "signal_shape": kept["shape"].astype(np.int16),
        "edge_density": kept["edge_density"],
    }


def _loading_means(loadings: Floats) -> tuple[Floats, Floats]:
    probability = (loadings != 0).mean(axis=(0, 1))
    return loadings.mean(axis=(0, 1)) / np.maximum(probability, 1e-300), probability


def components(posterior: Mapping[str, Any]) -> tuple[Floats, Floats]:
    weight, probability = _loading_means(posterior["loadings"])
    return np.where(probability > 0.5, weight, 0.0).T, probability.T


@dataclass(frozen=True, eq=False)
class Links:
    """The possible edges of a model, in matrices indexed [effect, cause]."""

    effects: list[str]
    causes: list[str]
    draws: Floats
    weight: Floats
    probability: Floats
    chosen: Booleans
    standardizer: Floats  # turns weights into strengths
    cause_order: Integers

    def select(self, mask: Booleans) -> tuple[Integers, Integers]:
        effects, causes = np.nonzero(mask)
        rows = np.argsort(ranks(self.cause_order)[causes], kind="stable")
        return effects[rows], causes[rows]

    def labelled_draws(self, mask: Booleans) -> tuple[list[str], Floats]:
        effects, causes = self.select(mask)
        pairs = zip(causes, effects, strict=True)
        labels = [f"{self.causes[cause]} -> {self.effects[effect]}" for cause, effect in pairs]
        return labels, np.moveaxis(self.draws[:, :, effects, causes], 2, 0)


def factor_links(posterior: Mapping[str, Any], names: list[str], scale: Floats) -> Links:
    weight, probability = _loading_means(posterior["loadings"])
    n_factors = weight.shape[1]
    return Links(
        effects=names,
        causes=latent_names("factor", n_factors, names),
        draws=posterior["loadings"],
        weight=weight,
        probability=probability,
        chosen=probability > 0.5,
        standardizer=1 / scale[:, None],
        cause_order=np.arange(n_factors),
    )


def posterior_edges(links: Links, min_probability: float | None, level: float) -> pd.DataFrame:
    mask, levels = links.chosen, interval_levels(level)
    if min_probability is not None:
        least = check_real("min_probability", min_probability, 0, 1)
        mask = (links.probability >= least) & (links.probability > 0)
    effects, causes = where = links.select(mask)
    limits = np.empty((len(effects), 2))
    for row, (effect, cause) in enumerate(zip(*where, strict=True)):
        draws = links.draws[:, :, effect, cause]
        # An edge may be so rare that thinning kept none of its draws.
        present = draws[draws != 0] if draws.any() else links.weight[effect, cause]
        limits[row] = np.quantile(present, levels)
    return pd.DataFrame(
        {
            "cause": pd.Index(links.causes)[causes],
            "effect": pd.Index(links.effects)[effects],
            "weight": links.weight[where],
            "strength": (links.weight * links.standardizer)[where],
            "probability": links.probability[where],
            "lower": limits[:, 0],
            "upper": limits[:, 1],
        }
    )


def quantities(links: Links, posterior: Mapping[str, Any]) -> tuple[pd.DataFrame, Floats]:
    """The chosen edges, zeros included, then the other continuous parameters."""
    labels, edge_draws = links.labelled_draws(links.chosen)
    blocks = [edge_draws]
    for field in "intercept", "noise_scale":
        labels += [f"{field}[{name}]" for name in links.effects]
        blocks.append(np.moveaxis(posterior[field], 2, 0))
    blocks.append(posterior["edge_density"][None])
    return pd.DataFrame(index=[*labels, "edge_density"]), np.concatenate(blocks)


def axes(names: list[str], factors: list[str]) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
    dims = {field: ["variable"] for field in ("intercept", "noise_scale", "position")}
    dims |= {"weights": ["effect", "cause"], "loadings": ["variable", "factor"]}
    dims["signal_shape"] = ["factor" if factors else "variable"]
    coords = {"factor": factors} if factors else {"effect": names, "cause": names}
    return dims, {"variable": names, **coords}
