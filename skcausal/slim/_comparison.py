"""Choose between a DAG and a factor model on held-out rows (Henao and Winther, Section 4)."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from .._core.alerts import silenced
from .._core.typing import Floats

_HELD_OUT = 0.3
_FEWEST_ROWS = 10


def compare_structures(
    model: Any, values: Floats, names: list[str], rng: np.random.Generator
) -> list[dict[str, Any]]:
    """A record for the DAG, each of its candidate orders, and last the factor model."""
    if len(values) < _FEWEST_ROWS:
        raise ValueError(
            f"structure='auto' needs at least {_FEWEST_ROWS} rows; X has {len(values)}."
        )
    held = rng.permutation(len(values)) < _HELD_OUT * len(values)
    # A column must still vary in the training rows.
    held[np.nanargmin(values, axis=0)] = held[np.nanargmax(values, axis=0)] = False
    if held.sum() < 2:
        raise ValueError("structure='auto' has too few rows to hold out. Choose the structure.")
    train, test = (pd.DataFrame(values[rows], columns=names) for rows in (~held, held))
    shared = {"random_state": rng, "n_draws": max(model.n_draws // 2, 4)}

    def fitted(**options: Any) -> Any:
        with silenced():  # the final fit warns of whatever matters
            return clone(model).set_params(**shared, **options).fit(train)

    dag = fitted(structure="dag", loading_pattern=None)
    orders = list(dict.fromkeys(dag.candidates_.order)) if model.order is None else []
    rivals = [("dag", None, dag)]
    rivals += [
        ("dag", o, fitted(structure="dag", loading_pattern=None, order=o, n_chains=1))
        for o in orders
    ]
    rivals += [
        ("factor", None, fitted(structure="factor", order=None, prior_knowledge=None, n_latents=0))
    ]
    scores = np.array([rival.score_samples(test) for *_, rival in rivals])
    return [
        {
            "structure": structure,
            "order": order,
            "score": float(own.mean()),
            "gain": float((own - scores[0]).mean()),
            "standard_error": float((own - scores[0]).std(ddof=1) / np.sqrt(len(own))),
        }
        for (structure, order, _), own in zip(rivals, scores, strict=True)
    ]


def choose_structure(records: list[dict[str, Any]]) -> str:
    """Every DAG is also a factor model, so that must win by a standard error."""
    *dags, factor = records
    margin = factor["score"] - max(dag["score"] for dag in dags)
    return "factor" if margin > factor["standard_error"] else "dag"
