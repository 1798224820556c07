"""The methods that every estimator of a graph shares."""

from typing import Any

import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._typing import Floats, Integers
from . import export
from .effects import standardized_effects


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
            ``strength`` (the same in standard deviations).
        """
        check_is_fitted(self)
        weight = self.adjacency_matrix_
        return export.edge_table(
            weight != 0,
            self.variable_names_,
            self.causal_order_,
            weight=weight,
            strength=standardized_effects(weight, self.scale_),
        )

    def to_networkx(self) -> Any:
        """Export the fitted graph to networkx, which comes with the ``plot`` extra.

        Returns
        -------
        graph : networkx.DiGraph
            A node for each variable and arrows from cause to effect, with the further columns
            of `edges` as their attributes.
        """
        return export.to_networkx(self.edges(), self.variable_names_)

    def to_dot(self) -> str:
        """Export the fitted graph in Graphviz's DOT language.

        Returns
        -------
        source : str
            A node for each variable and arrows from cause to effect, labelled with weights.
        """
        return export.to_dot(self.edges(), self.variable_names_)
