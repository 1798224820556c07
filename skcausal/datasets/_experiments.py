"""Experiments on a random linear acyclic model."""

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.parameters import check_choice, check_integer, check_real
from .._core.seeds import as_generator
from .._core.typing import Booleans, Floats, Seed
from .._table.validation import default_names
from ..graph._export import edge_table
from ._disturbances import NOISE_OPTIONS, draw_disturbances
from ._lingam import draw_model

_CONTROL = "control"
_SET_SCALE = 0.5  # of a target's noise in a hard experiment


def make_experiments(
    n_experiments: int = 10,
    n_features: int = 10,
    *,
    n_rows: int = 100,
    n_control_rows: int = 300,
    n_targets: int = 1,
    kind: str = "hard",
    shift: float = 2.0,
    batch_effect: float = 0.0,
    mean_degree: float = 2.0,
    noise: str = "laplace",
    random_state: Seed = None,
) -> Bunch:
    """Simulate experiments, or batches, on a linear acyclic model.

    The usual equations are those of :func:`make_lingam`, so without batch effects every variable
    has mean 0 and variance 1 in the control. Targets are dealt in rounds: no variable is hit
    again before all have been hit.

    Parameters
    ----------
    n_experiments : int, default=10
        Number of conditions beside the control, labelled ``e0``, ``e1``, ...
    n_features : int, default=10
        Number of variables, named ``x0``, ``x1``, ...
    n_rows : int, default=100
        Rows in each experiment. 1 gives a knockout screen.
    n_control_rows : int, default=300
        Rows labelled ``control``. They come first, and may be none.
    n_targets : int, default=1
        Variables that each experiment hits. 0 gives mere batches.
    kind : {"hard", "soft"}, default="hard"
        "hard" cuts a target from its causes, and gives it a standard deviation of 0.5. "soft"
        leaves its causes and its noise as they were.
    shift : float, default=2.0
        How far a target's intercept moves, up or down at random.
    batch_effect : float, default=0.0
        Standard deviation of a Gaussian offset that every equation gets in each condition, the
        control included. Offsets pass on to a variable's effects.
    mean_degree : float, default=2.0
        Mean number of neighbours, as in :func:`make_lingam`.
    noise : str, default="laplace"
        Law of the disturbances, as in :func:`make_lingam`.
    random_state : int, RandomState, Generator or None, default=None
        For one seed the graph is that of :func:`make_lingam`, and neither it nor the targets
        depend on the numbers of rows.

    Returns
    -------
    simulation : Bunch
        With these attributes:

        data : DataFrame of shape (n_control_rows + n_experiments * n_rows, n_features + 1)
            The rows. The last column is ``condition``.
        targets : dict
            The names of the variables that each experiment hits.
        control : list of str
            The control's label, if it has rows.
        edges : DataFrame
            The true graph, with columns ``cause``, ``effect`` and ``weight``.
        adjacency_matrix : ndarray of shape (n_features, n_features)
            The usual weights. Entry [i, j] is the direct effect of column j on column i.
        causal_order : ndarray of shape (n_features,)
            Column positions, causes first.

    Examples
    --------
    >>> from skcausal.datasets import make_experiments
    >>> screen = make_experiments(3, 5, n_rows=1, n_control_rows=2, random_state=0)
    >>> screen.data["condition"].tolist()
    ['control', 'control', 'e0', 'e1', 'e2']
    >>> screen.targets
    {'e0': ['x0'], 'e1': ['x1'], 'e2': ['x4']}
    """
    n_experiments = check_integer("n_experiments", n_experiments, 1)
    n_features = check_integer("n_features", n_features, 1)
    n_rows = check_integer("n_rows", n_rows, 1)
    n_control_rows = check_integer("n_control_rows", n_control_rows, 0)
    if (n_targets := check_integer("n_targets", n_targets, 0)) > n_features:
        raise ValueError(f"n_targets must be at most n_features, {n_features}; got {n_targets}.")
    check_choice("kind", kind, ("hard", "soft"))
    shift, batch_effect = check_real("shift", shift, 0), check_real("batch_effect", batch_effect, 0)
    mean_degree = check_real("mean_degree", mean_degree, 0)
    check_choice("noise", noise, NOISE_OPTIONS)
    rng = as_generator(random_state)

    adjacency, order, noise_scale = draw_model(n_features, mean_degree, rng)
    is_hit = _deal_targets(n_experiments, n_features, n_targets, rng)
    is_cut = is_hit & (kind == "hard")
    offsets = _draw_offsets(is_hit, shift, batch_effect, rng)
    codes = np.repeat(np.arange(len(is_hit)), [n_control_rows] + [n_rows] * n_experiments)
    rows = draw_disturbances(noise, len(codes), n_features, rng)
    rows = offsets[codes] + np.where(is_cut, _SET_SCALE, noise_scale)[codes] * rows
    for node in order:
        parents = np.flatnonzero(adjacency[node])
        rows[:, node] += ~is_cut[codes, node] * (rows[:, parents] @ adjacency[node, parents])

    names, labels = default_names(n_features), [f"e{k}" for k in range(n_experiments)]
    hits = ([names[node] for node in np.flatnonzero(own)] for own in is_hit[1:])
    return Bunch(
        data=pd.DataFrame(rows, columns=names).assign(
            condition=np.take([_CONTROL, *labels], codes)
        ),
        targets={label: own for label, own in zip(labels, hits, strict=True) if own},
        control=[_CONTROL] if n_control_rows else [],
        edges=edge_table(adjacency != 0, names, order, weight=adjacency),
        adjacency_matrix=adjacency,
        causal_order=order,
    )


def _deal_targets(
    n_experiments: int, n_features: int, n_targets: int, rng: np.random.Generator
) -> Booleans:
    """Shaped (condition, variable), with the control first."""
    is_hit, counts = np.zeros((n_experiments + 1, n_features), dtype=bool), np.zeros(n_features)
    for own in is_hit[1:]:
        own[np.argsort(counts + rng.random(n_features))[:n_targets]] = True
        counts += own
    return is_hit


def _draw_offsets(
    is_hit: Booleans, shift: float, batch_effect: float, rng: np.random.Generator
) -> Floats:
    signs = rng.choice([-1.0, 1.0], is_hit.shape)
    return shift * signs * is_hit + batch_effect * rng.standard_normal(is_hit.shape)
