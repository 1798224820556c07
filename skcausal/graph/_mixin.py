"""The methods that every estimator of a graph shares."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.parameters import check_integer
from .._core.typing import Floats, Integers
from . import _export
from ._codings import with_codings
from ._effects import has_lags, matrices_by_lag, standardized_effects


class GraphMixin:
    """Tables and exports of a fitted graph. Exports follow `edges`, which may be overridden."""

    adjacency_matrix_: Floats
    causal_order_: Integers
    scale_: Floats
    variable_names_: list[str]

    def edges(self) -> pd.DataFrame:
        """List the edges of the fitted graph, in causal order.

        Returns
        -------
        edges : DataFrame
            Columns ``cause``, ``effect``, ``weight`` (the direct effect, in the units of X) and
            ``strength`` (the same in standard deviations). If a column holds labels,
            ``cause_levels`` and ``effect_levels`` give their order. With ``lags``, the column
            ``lag`` counts the steps from cause to effect.
        """
        check_is_fitted(self)
        tables = [
            _export.edge_table(
                weight != 0,
                self.variable_names_,
                self.causal_order_,
                **({"lag": np.full(weight.shape, lag)} if has_lags(self) else {}),
                weight=weight,
                strength=standardized_effects(weight, self.scale_),
            )
            for lag, weight in enumerate(matrices_by_lag(self))
        ]
        filled = [table for table in tables if len(table)] or tables[:1]
        return with_codings(pd.concat(filled, ignore_index=True), self)

    def to_networkx(self) -> Any:
        """Export the fitted graph to networkx, which comes with the ``plot`` extra.

        Returns
        -------
        graph : networkx.DiGraph or networkx.MultiDiGraph
            A node for each variable and arrows from cause to effect, with the further columns
            of `edges` as their attributes. The node attribute ``latent`` is True or False.
            A model whose edges have a ``kind`` gives a MultiDiGraph with the kind as key, in
            which a bi-directed edge appears in both directions. So does one with lags, whose key
            is the lag.
        """
        edges, latents = self.edges(), getattr(self, "latent_names_", ())
        return _export.to_networkx(edges, self.variable_names_, latents)

    def to_dot(self) -> str:
        """Export the fitted graph in Graphviz's DOT language.

        Returns
        -------
        source : str
            A node for each variable and arrows from cause to effect, labelled with weights.
            Bi-directed edges have two heads, and lagged ones are dashed and give their lag.
            An edge in doubt has a hollow head. If there are latent variables, they are ellipses
            and the observed ones boxes.
        """
        return _export.to_dot(
            self.edges(), self.variable_names_, getattr(self, "latent_names_", ())
        )


class LinearGraphMixin(GraphMixin):
    """A graph whose effects add up along paths."""

    total_effects_: Floats

    def rank_effects(self, n_effects: int | None = None) -> pd.DataFrame:
        """Rank the total effects, as a priority list for experiments.

        Parameters
        ----------
        n_effects : int, default=None
            How many to list. None lists all that are not zero.

        Returns
        -------
        effects : DataFrame
            ``cause``, ``effect``, ``total_effect`` (in the units of X), ``strength`` (the same in
            standard deviations, by whose size the rows are sorted) and ``direct_effect``.
        """
        check_is_fitted(self)
        if not hasattr(self, "total_effects_"):
            raise ValueError("Only a causal graph has total effects: fit with structure='dag'.")
        if n_effects is not None:
            check_integer("n_effects", n_effects, 1)
        total = self.total_effects_
        table = _export.edge_table(
            total != 0,
            self.variable_names_,
            self.causal_order_,
            total_effect=total,
            strength=standardized_effects(total, self.scale_),
            direct_effect=self.adjacency_matrix_,
        )
        ranked = table.sort_values("strength", key=abs, ascending=False, kind="stable")
        return with_codings(ranked[:n_effects].reset_index(drop=True), self)
