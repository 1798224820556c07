"""Possible edges with their posterior, as labelled draws and as a table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._core.parameters import check_real
from .._core.typing import Booleans, Floats, Integers
from .._mcmc.convergence import split_r_hat
from .._mcmc.diagnostics import interval_levels
from .._table.series import at_lag
from ..graph._ordering import ranks

SURE = 0.99
_ROUGH_PROBABILITY, _ROUGH_STRENGTH = 0.1, 0.025


@dataclass(frozen=True, eq=False)
class Links:
    """Matrices are indexed [effect, cause]. A weight is the mean of its non-zero draws."""

    effects: list[str]
    causes: list[str]
    draws: Floats
    weight: Floats
    probability: Floats
    chosen: Booleans
    standardizer: Floats  # turns weights into strengths
    cause_order: Integers
    lags: Integers | None = None  # of each cause
    kind: str | None = None  # "directed" or "bidirected", where a model has both

    def select(self, mask: Booleans) -> tuple[Integers, Integers]:
        effects, causes = np.nonzero(mask)
        rows = np.argsort(ranks(self.cause_order)[causes], kind="stable")
        return effects[rows], causes[rows]

    def labelled_draws(self, mask: Booleans) -> tuple[list[str], Floats]:
        effects, causes = self.select(mask)
        pairs = zip(causes, effects, strict=True)
        names = self.causes if self.lags is None else [*map(at_lag, self.causes, self.lags)]
        arrow = "<->" if self.kind == "bidirected" else "->"
        labels = [f"{names[cause]} {arrow} {self.effects[effect]}" for cause, effect in pairs]
        return labels, np.moveaxis(self.draws[:, :, effects, causes], 2, 0)

    def table(self, min_probability: float | None, level: float) -> pd.DataFrame:
        mask, levels = self.chosen, interval_levels(level)
        if min_probability is not None:
            least = check_real("min_probability", min_probability, 0, 1)
            mask = (self.probability >= least) & (self.probability > 0)
        effects, causes = where = self.select(mask)
        limits = np.empty((len(effects), 2))
        for row, (effect, cause) in enumerate(zip(*where, strict=True)):
            draws = self.draws[:, :, effect, cause]
            # An edge may be so rare that thinning kept none of its draws.
            present = draws[draws != 0] if draws.any() else self.weight[effect, cause]
            limits[row] = np.quantile(present, levels)
        return pd.DataFrame(
            {
                "cause": pd.Index(self.causes)[causes],
                "effect": pd.Index(self.effects)[effects],
                **({} if self.kind is None else {"kind": self.kind}),
                **({} if self.lags is None else {"lag": self.lags[causes]}),
                "weight": self.weight[where],
                "strength": (self.weight * self.standardizer)[where],
                "probability": self.probability[where],
                "lower": limits[:, 0],
                "upper": limits[:, 1],
            }
        )


def is_rough(draws: Floats, standardizer: Floats | float = 1) -> Booleans:
    """Whether the chains' halves give a probability or a mean strength a large standard error."""
    halves = [half for chain in draws for half in np.array_split(chain, 2)]
    means = [[(half != 0).mean(axis=0), half.mean(axis=0)] for half in halves]
    errors = np.std(means, axis=0, ddof=1) / np.sqrt(len(halves))
    return (errors[0] > _ROUGH_PROBABILITY) | (errors[1] * abs(standardizer) > _ROUGH_STRENGTH)


def in_question(draws: Floats, probability: Floats) -> Booleans:
    """What is worth a longer run. A faint edge that comes and goes slowly changes no reading."""
    return (probability > SURE) | ((probability > 0.1) & is_rough(draws))


def is_stuck(draws: Floats, probability: Floats) -> Booleans:
    """The sure edges whose weight differs more between the chains than within them."""
    stuck = probability > SURE
    stuck[stuck] = split_r_hat(np.moveaxis(draws[:, :, stuck], 2, 0)) > np.sqrt(2)
    return stuck


def latent_links(loadings: Floats, names: list[str], latents: list[str], scale: Floats) -> Links:
    probability = (loadings != 0).mean(axis=(0, 1))
    return Links(
        effects=names,
        causes=latents,
        draws=loadings,
        weight=loadings.mean(axis=(0, 1)) / np.maximum(probability, 1e-300),
        probability=probability,
        chosen=probability > 0.5,
        standardizer=1 / scale[:, None],
        cause_order=np.arange(len(latents)),
    )


def sharing_probabilities(loadings: Floats) -> Floats:
    """That two columns have a hidden cause in common, from draws (chain, draw, column, cause)."""
    counts = sum(np.count_nonzero((own != 0) @ (own != 0).mT, axis=0) for own in loadings)
    return counts / (loadings.shape[0] * loadings.shape[1]) * (1 - np.eye(loadings.shape[2]))


def pair_links(
    loadings: Floats, variances: Floats, names: list[str], scale: Floats, order: Integers
) -> Links:
    """The covariances that hidden causes of these variances add, each pair once."""
    is_listed = ranks(order)[:, None] > ranks(order)
    draws = loadings * variances[..., None, :] @ loadings.mT
    probability = sharing_probabilities(loadings) * is_listed
    return Links(
        effects=names,
        causes=names,
        draws=draws,
        weight=draws.mean(axis=(0, 1)) / np.maximum(probability, 1e-300) * is_listed,
        probability=probability,
        chosen=probability > 0.5,
        standardizer=1 / np.outer(scale, scale),
        cause_order=order,
        kind="bidirected",
    )
