"""Modules on a ring, with their members and their connections."""

import textwrap
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._core.optional import import_optional

_POSITIVE, _NEGATIVE = "#0072B2", "#D55E00"
_MEMBERS_SHOWN = 8


def plot_modules(estimator: Any, label: Any = None, *, ax: Any = None) -> Any:
    """Draw the modules of a `LatentConnectivity`, each beside its strongest members.

    Lines show latent correlations or, for a directed model, arrows show effects. Width is for
    size and colour for sign.

    Parameters
    ----------
    estimator : LatentConnectivity
        Fitted.
    label : object, default=None
        The class to show. None averages over the classes.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a figure.

    Returns
    -------
    ax : matplotlib Axes
        The drawing.

    Examples
    --------
    >>> from skcausal import LatentConnectivity
    >>> from skcausal.datasets import load_fmri_regions
    >>> from skcausal.plotting import plot_modules
    >>> scan = load_fmri_regions().data
    >>> ax = plot_modules(LatentConnectivity(5, random_state=0).fit(scan / scan.std()))
    """
    pyplot = import_optional("matplotlib.pyplot", "Plotting")
    strengths, directed = _strengths(estimator, label), hasattr(estimator, "adjacency_matrices_")
    ax = ax or pyplot.figure(figsize=(7.5, 6), layout="constrained").add_subplot()
    angles = np.pi / 2 - 2 * np.pi * np.arange(len(strengths)) / len(strengths)
    places = np.column_stack([np.cos(angles), np.sin(angles)])
    for effect, cause in np.argwhere(abs(strengths) > 0.05):
        size = min(abs(strengths[effect, cause]), 1)
        style = {
            "arrowstyle": "-|>" if directed else "-",
            "color": _POSITIVE if strengths[effect, cause] > 0 else _NEGATIVE,
            "linewidth": 0.5 + 6 * size,
            "alpha": 0.35 + 0.65 * size,
            "connectionstyle": f"arc3,rad={0.1 * directed}",
            "shrinkA": 15,
            "shrinkB": 15,
        }
        ax.annotate("", places[effect], places[cause], arrowprops=style)
    for module, (x, y) in enumerate(places):
        circle = {"boxstyle": "circle,pad=0.5", "facecolor": "#F3F4F6", "edgecolor": "#4B5563"}
        ax.text(x, y, str(module), ha="center", va="center", fontsize=12, bbox=circle)
        across = "center" if abs(x) < 0.1 else "left" if x > 0 else "right"
        down = "center" if abs(y) < 0.7 else "bottom" if y > 0 else "top"
        members = _members(estimator, module)
        ax.text(1.18 * x, 1.18 * y, members, ha=across, va=down, fontsize=8, parse_math=False)
    handles = [ax.plot([], [], color=color, linewidth=3)[0] for color in (_POSITIVE, _NEGATIVE)]
    ax.legend(handles, ["positive", "negative"], loc="lower right", frameon=False, fontsize=8)
    ax.set(xlim=(-2.1, 2.1), ylim=(-1.6, 1.6), aspect="equal")
    ax.set_axis_off()
    return ax


def _strengths(estimator: Any, label: Any) -> np.ndarray:
    check_is_fitted(estimator, "latent_covariances_")
    labels, latent = estimator.classes_.tolist(), estimator.latent_covariances_
    if label is not None and label not in labels:
        raise ValueError(f"label must be one of the classes {labels}; got {label!r}.")
    spread = np.sqrt(np.maximum(np.linalg.diagonal(latent), 1e-300))
    if hasattr(estimator, "adjacency_matrices_"):
        matrices = estimator.adjacency_matrices_ * spread[:, None] / spread[:, :, None]
    else:
        matrices = np.tril(latent / spread[:, None] / spread[:, :, None], -1)
    return matrices.mean(axis=0) if label is None else matrices[labels.index(label)]


def _members(estimator: Any, module: int) -> str:
    loadings = estimator.components_[module]
    ranked = np.argsort(-loadings, kind="stable")[: np.count_nonzero(loadings)]
    text = ", ".join(estimator.variable_names_[j] for j in ranked[:_MEMBERS_SHOWN])
    more = len(ranked) - _MEMBERS_SHOWN
    return textwrap.fill(text + (f" and {more} more" if more > 0 else ""), 26)
