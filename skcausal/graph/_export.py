"""A graph as a table of edges, a networkx graph or DOT text."""

from collections.abc import Sequence
from itertools import starmap
from typing import Any

import numpy as np
import pandas as pd

from .._core.optional import import_optional
from .._core.typing import Booleans, Floats, Integers
from ._codings import node_labels
from ._ordering import ranks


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


def to_networkx(edges: pd.DataFrame, names: Sequence[str], latents: Sequence[str] = ()) -> Any:
    """A graph of all the variables, whose edges carry the further columns of the table.

    A table with ``kind``, ``lag`` or ``group`` gives a MultiDiGraph keyed by those.
    """
    networkx = import_optional("networkx", "to_networkx")
    keys = [column for column in ("kind", "lag", "group") if column in edges]
    graph = networkx.MultiDiGraph() if keys else networkx.DiGraph()
    graph.add_nodes_from(names, latent=False)
    graph.add_nodes_from(latents, latent=True)
    for row in edges.to_dict("records"):
        ends = row.pop("cause"), row.pop("effect")
        key = [tuple(map(row.get, keys))] if len(keys) > 1 else [row[column] for column in keys]
        directions = [ends, ends[::-1]] if row.get("kind") == "bidirected" else [ends]
        graph.add_edges_from((*direction, *key, row) for direction in directions)
    return graph


def to_dot(edges: pd.DataFrame, names: Sequence[str], latents: Sequence[str] = ()) -> str:
    """DOT text of all the variables, with edges labelled by their weights."""
    shapes = dict.fromkeys(names, "box" if latents else "") | dict.fromkeys(latents, "ellipse")
    nodes = zip(shapes, shapes.values(), node_labels(edges, list(shapes)), strict=True)
    statements = [*starmap(_dot_node, nodes), *map(_dot_edge, edges.to_dict("records"))]
    return "digraph {\n" + "".join(f"    {statement};\n" for statement in statements) + "}\n"


def _dot_node(name: str, shape: str, label: str) -> str:
    attributes = [f"shape={shape}"] if shape else []
    # Graphviz reads "&lt;" and the like as entities, and renames a node that starts with "%".
    if label != name or "&" in name or name.startswith("%"):
        attributes.append(f"label={_quoted(label.replace('&', '&amp;'))}")
    return _quoted(name) + _bracketed(attributes)


def _dot_edge(row: dict[str, Any]) -> str:
    # DOT's own weight attribute steers the layout and may not be negative.
    parts = [f"{row['weight']:.3g}"] if "weight" in row else []
    parts += [f"lag {row['lag']}"] if row.get("lag") else []
    parts += [str(row["group"])] if "group" in row else []
    attributes = [f"label={_quoted(', '.join(parts))}"] if parts else []
    if row.get("lag"):
        attributes += ["style=dashed", "constraint=false"]
    if row.get("doubt"):
        attributes += ["arrowhead=empty", f"tooltip={_quoted(row['doubt'])}"]
    if row.get("kind") == "bidirected":
        attributes += ["dir=both", "constraint=false"]  # neither end ranks above the other
    return f"{_quoted(row['cause'])} -> {_quoted(row['effect'])}{_bracketed(attributes)}"


def _bracketed(attributes: list[str]) -> str:
    return f" [{', '.join(attributes)}]" if attributes else ""


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'
