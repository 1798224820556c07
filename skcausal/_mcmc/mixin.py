"""The methods that every sampler shares."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.optional import import_optional
from .._core.typing import Floats, Integers
from .diagnostics import summarize
from .driver import Schedule


class SamplerMixin:
    """A model supplies `_quantities` and `_axes`."""

    n_chains: int
    n_draws: int
    n_warmup: int
    max_memory: float
    posterior_: dict[str, Any]

    def _schedule(self) -> Schedule:
        return Schedule(self.n_chains, self.n_draws, self.n_warmup, self.max_memory)

    def _quantities(self) -> tuple[pd.DataFrame, Floats]:
        """Labels, one row a quantity, and draws shaped (quantity, chain, draw)."""
        raise NotImplementedError

    def _axes(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        """The axes of each field of the posterior, and the labels along each axis."""
        raise NotImplementedError

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the posterior.

        Parameters
        ----------
        level : float, default=0.95
            Probability inside the equal-tailed intervals.

        Returns
        -------
        summary : DataFrame
            A row for each parameter, with its `mean`, `sd`, `lower` and `upper` limits, bulk
            effective sample size `ess` and rank-normalised `r_hat`, from the stored draws.
        """
        check_is_fitted(self)
        labels, draws = self._quantities()
        return pd.concat([labels, summarize(draws, level).set_axis(labels.index)], axis=1)

    def draws(self) -> pd.DataFrame:
        """Tabulate the stored draws, for intervals on any function of the parameters.

        Returns
        -------
        draws : DataFrame
            Indexed by `chain` and `draw`, with a column for each row of `summary`.
        """
        check_is_fitted(self)
        labels, draws = self._quantities()
        index = pd.MultiIndex.from_product(map(range, draws.shape[1:]), names=["chain", "draw"])
        return pd.DataFrame(draws.reshape(len(draws), -1).T, index, labels.index)

    def to_arviz(self) -> Any:
        """Export the stored draws to ArviZ, which must be installed.

        Returns
        -------
        data : arviz.InferenceData or xarray.DataTree
            Whichever the installed ArviZ uses, with axes labelled by name.
        """
        check_is_fitted(self)
        arviz = import_optional("arviz", "to_arviz", extra=None)
        dims, coords = self._axes()
        dims = {name: axes for name, axes in dims.items() if name in self.posterior_}
        posterior = {name: np.array(draws) for name, draws in self.posterior_.items()}
        if int(arviz.__version__.split(".")[0]) >= 1:
            return arviz.from_dict({"posterior": posterior}, coords=coords, dims=dims)
        return arviz.from_dict(posterior=posterior, coords=coords, dims=dims)


def spread_draws(posterior: Mapping[str, Any], limit: int) -> Iterator[dict[str, Any]]:
    """At most `limit` draws, evenly spaced through all chains, and the same on every call."""
    places = spread_places(next(iter(posterior.values())), limit)
    for place in zip(*(own.tolist() for own in places), strict=True):
        yield {name: draws[place] for name, draws in posterior.items()}


def spread_places(draws: Floats, limit: int) -> tuple[Integers, Integers]:
    """The chains and positions of those draws."""
    count = min(limit, total := draws.shape[0] * draws.shape[1])
    return np.divmod(((np.arange(count) + 0.5) * (total / count)).astype(int), draws.shape[1])


def pooled_draws(draws: Floats) -> Floats:
    """Of all chains, along one axis."""
    return draws.reshape(draws.shape[0] * draws.shape[1], *draws.shape[2:])
