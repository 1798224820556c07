"""What a path diagram says: the text on each arrow and in each node."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..graph._codings import node_labels
from ..graph._reading import Link, NamedGraph, read_graph
from ._styles import Legend, Stroke

_FREE = Stroke(width=1.1)
_FIXED = replace(_FREE, dashes=(3.5, 2.0))
_UNSURE = replace(_FREE, color="#A9AFB8")


@dataclass(frozen=True)
class Estimates:
    """The content of one diagram."""

    names: list[str]
    latents: list[str]
    labels: list[str]
    notes: list[str]  # the variances
    strokes: dict[Link, Stroke]  # bi-directed ones last


def read_estimates(
    model: Any, *, standardized: bool, level: float, variances: bool, predictor_covariances: bool
) -> Estimates:
    graph = read_graph(model.edges(level=level), "model")
    latents = list(model.latent_names_)
    names = [*latents, *model.variable_names_]
    effects = {link.effect for link in graph.links() if not link.bidirected}
    predictors = {link.cause for link in graph.links() if not link.bidirected}
    hidden = set() if predictor_covariances else predictors - effects - set(latents)
    strokes = {
        link: stroke
        for link, stroke in _strokes(graph, standardized).items()
        if not {link.cause, link.effect} <= hidden
    }
    notes = _variances(model.summary(), effects, standardized) if variances else {}
    labels = node_labels(graph.edges, names)
    return Estimates(names, latents, labels, [notes.get(name, "") for name in names], strokes)


def _strokes(graph: NamedGraph, standardized: bool) -> dict[Link, Stroke]:
    strokes = {}
    for link, edge in zip(graph.links(), graph.edges.to_dict("records"), strict=True):
        is_fixed = edge["lower"] == edge["upper"]
        text = _number(edge["strength"]) if standardized else _number(edge["weight"], is_fixed)
        if is_fixed:
            look = _FIXED
        elif edge["lower"] <= 0 <= edge["upper"]:
            look, text = _UNSURE, f"({text})"
        else:
            look = _FREE
        strokes[link] = replace(look, label=text, two_heads=link.bidirected)
    return dict(sorted(strokes.items(), key=lambda item: item[0].bidirected))


def _variances(summary: pd.DataFrame, effects: set[str], standardized: bool) -> dict[str, str]:
    notes = {}
    for row in summary.query("op == '~~' and lhs == rhs").to_dict("records"):
        is_fixed = row["lower"] == row["upper"]
        text = _number(row["standardized"]) if standardized else _number(row["mean"], is_fixed)
        notes[row["lhs"]] = f"{'err' if row['lhs'] in effects else 'var'} {text}"
    return notes


def _number(value: float, is_exact: bool = False) -> str:
    """Two decimals, unless the units make them needless or leave nothing to see."""
    if is_exact:
        text = f"{value:.4g}"
    elif 100 <= abs(value) < 1e5:
        text = f"{value:.0f}"
    elif abs(value) >= 1e5 or 0 < abs(value) < 0.005:
        text = f"{value:.2g}" if abs(value) > 1 else f"{value:.1g}"
    else:
        text = f"{value:.2f}"
    return text.replace("-", "\N{MINUS SIGN}")


def explain_marks(diagrams: list[Estimates], level: float) -> Legend:
    """The legend of the marks that occur."""
    used = {replace(s, label="", two_heads=False) for own in diagrams for s in own.strokes.values()}
    marks = {"fixed": _FIXED, f"({100 * level:g}% interval holds 0)": _UNSURE}
    shown = {text: look for text, look in marks.items() if look in used}
    return [shown] if shown else []
