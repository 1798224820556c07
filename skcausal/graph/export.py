"""A graph as a table of edges, a networkx graph or DOT text."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._optional import import_optional
from .._typing import Booleans, Floats, Integers
from .ordering import ranks


def edge_table(
    mask: Booleans, names: Sequence[str], order: Sequence[int] | Integers, **matrices: Floats
) -> pd.DataFrame:
    """One row an edge, in causal order, with a column for each [effect, cause] matrix."""
    effects, causes = np.nonzero(mask)
    rank = ranks(order)
    rows = np.lexsort((rank[effects], rank[causes]))
    effects, causes = effects[rows], causes[rows]
    labels = pd.Index(names)
    columns = {name: np.asarray(matrix)[effects, causes] for name, matrix in matrices.items()}
    return pd.DataFrame({"cause": labels[causes], "effect": labels[effects], **columns})


def to_networkx(edges: pd.DataFrame, names: Sequence[str]) -> Any:
    """A DiGraph of all the variables, whose edges carry the further columns of the table."""
    graph = import_optional("networkx", "to_networkx").DiGraph()
    graph.add_nodes_from(names)
    for row in edges.to_dict("records"):
        graph.add_edges_from([(row.pop("cause"), row.pop("effect"), row)])
    return graph


def to_dot(edges: pd.DataFrame, names: Sequence[str]) -> str:
    """DOT text of all the variables, with edges labelled by their weights."""
    statements = [*map(_dot_node, names), *map(_dot_edge, edges.to_dict("records"))]
    return "digraph {\n" + "".join(f"    {statement};\n" for statement in statements) + "}\n"


def _dot_node(name: str) -> str:
    if "&" not in name:
        return _quoted(name)
    # Graphviz would read "&lt;" and the like in a label as entities.
    return f"{_quoted(name)} [label={_quoted(name.replace('&', '&amp;'))}]"


def _dot_edge(row: dict[str, Any]) -> str:
    # DOT's own weight attribute steers the layout and may not be negative.
    label = f' [label="{row["weight"]:.3g}"]' if "weight" in row else ""
    return f"{_quoted(row['cause'])} -> {_quoted(row['effect'])}{label}"


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'
