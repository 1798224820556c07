"""A graph as model text in lavaan's syntax."""

import re
from collections.abc import Sequence
from itertools import combinations

import pandas as pd

BARE_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*+"


def quote(name: str) -> str:
    """The name as it must be written in a model."""
    if re.fullmatch(BARE_NAME, name) and name != "NA":
        return name
    return "`" + name.replace("`", "``") + "`"


def to_lavaan(edges: pd.DataFrame, names: Sequence[str], latents: Sequence[str] = ()) -> str:
    """With just these edges: the covariances that lavaan would add are fixed at 0."""
    if "lag" in edges and edges["lag"].any():
        raise ValueError("Model text has no lags. Add the lagged columns to X, and fit those.")
    is_pair = edges.get("kind", pd.Series("directed", edges.index)) == "bidirected"
    arrows, pairs = edges[~is_pair], edges.loc[is_pair, ["cause", "effect"]].to_numpy().tolist()
    is_loading = arrows["cause"].isin(latents)
    lines = [
        f"{quote(str(name))} {operator} {' + '.join(map(quote, others))}"
        for table, operator, left, right in (
            (arrows[is_loading], "=~", "cause", "effect"),
            (arrows[~is_loading], "~", "effect", "cause"),
        )
        for name, others in table.groupby(left, sort=False)[right]
    ]
    lines += [f"{quote(a)} ~~ {quote(b)}" for a, b in pairs]
    # Naming a predictor's variance stops its default covariances.
    lines += [f"{quote(own)} ~~ {quote(own)}" for own in names if own not in set(arrows["effect"])]
    last = set(arrows["effect"]) - set(arrows["cause"]) - set(arrows.loc[is_loading, "effect"])
    for group in [own for own in names if own in last], arrows.loc[is_loading, "cause"].unique():
        unjoined = (own for own in combinations(group, 2) if set(own) not in map(set, pairs))
        lines += [f"{quote(a)} ~~ 0*{quote(b)}" for a, b in unjoined]
    return "\n".join(lines)
