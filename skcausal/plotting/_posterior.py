"""Pictures of uncertainty: edge probabilities, and the traces of chains."""

from typing import Any

import numpy as np
import pandas as pd

from .._mcmc.diagnostics import summarize
from .._table.validation import listing
from ._confounding import confounding, draw_confounding
from ._groups import fitted
from ._heatmap import draw_matrix, resolve_axes

_MAX_ANNOTATED = 12  # variables; beyond, the numbers no longer fit their cells
_MAX_RULED = 70
_MAX_CHAINS_IN_LEGEND = 6


def plot_edge_probabilities(estimator: Any, *, ax: Any = None) -> Any:
    """Draw how probable each directed edge is, with causes in columns and effects in rows.

    Variables stand in causal order, so colour above the diagonal is doubt about a direction.
    In a model of factors or modules, those are the causes.

    Where two variables may share a hidden cause, an orange strip at the foot of both their cells
    shows how probable that is, from ``confounding_probabilities_``.

    Parameters
    ----------
    estimator : fitted estimator, Pipeline or BootstrapResult
        `SLIM`, `CSLIM` or `SNIM`, or the result of
        :func:`~skcausal.inspection.bootstrap`, whose edge frequencies are drawn.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a figure that fits the matrix.

    Returns
    -------
    ax : matplotlib Axes
        The drawing.

    Examples
    --------
    >>> from skcausal import SLIM
    >>> from skcausal.datasets import make_lingam
    >>> from skcausal.plotting import plot_edge_probabilities
    >>> model = SLIM(random_state=0).fit(make_lingam(300, 4, random_state=0).data)
    >>> plot_edge_probabilities(model).get_xlabel()
    'cause'
    """
    if hasattr(estimator, "edge_frequencies"):
        table, label = estimator.edge_frequencies, "share of resamples"
        estimator, shared = fitted(estimator.estimator), None
    else:
        estimator = fitted(estimator)
        table, label = _probabilities(estimator), "posterior probability"
        shared = confounding(estimator)
    if is_square := table.index.equals(table.columns):
        order = getattr(estimator, "causal_order_", slice(None))
        table = table.iloc[order, order]
    annotated = max(table.shape) <= _MAX_ANNOTATED
    if ax is None and annotated:
        margin = 0.07 * max(map(len, [*table.index, *table.columns]))
        height, width = np.maximum(0.36 * np.array(table.shape), 2.0) + margin
        ax = resolve_axes(None, (width + 1.6 + 0.8 * (shared is not None), height + 0.6))
    ax = draw_matrix(table, label, ax, cmap="Blues", vmin=0, vmax=1)
    if is_square:
        ax.axline((0, 0), slope=1, color="0.75", linewidth=0.6)
    if max(table.shape) <= _MAX_RULED:
        for rule, (count, length) in (ax.hlines, table.shape), (ax.vlines, table.shape[::-1]):
            rule(np.arange(0.5, count - 1), -0.5, length - 0.5, color="0.85", linewidth=0.4)
    if annotated:
        for i, j in np.argwhere((shares := table.to_numpy()) >= 0.05):
            ink = "white" if shares[i, j] > 0.6 else "black"
            ax.text(j, i, f"{shares[i, j]:.2f}", ha="center", va="center", color=ink, fontsize=7)
    if shared is not None:
        draw_confounding(ax, shared.loc[table.index, table.columns].to_numpy(), annotated)
    return ax


def _probabilities(model: Any) -> pd.DataFrame:
    if hasattr(model, "edge_probabilities_"):
        shares, causes = model.edge_probabilities_, model.variable_names_
    elif hasattr(model, "component_probabilities_"):
        shares, causes = model.component_probabilities_.T, model.latent_names_
    else:
        raise ValueError(
            f"estimator must have probabilities of edges or loadings, as SLIM has; this "
            f"{type(model).__name__} has none. Pass the result of inspection.bootstrap instead."
        )
    table = pd.DataFrame(shares, model.variable_names_, causes)
    return table.rename_axis(index="effect", columns="cause")


def plot_trace(estimator: Any, quantity: str | None = None, *, ax: Any = None) -> Any:
    """Draw the stored draws of one quantity, a line for each chain. They should overlap.

    Parameters
    ----------
    estimator : fitted sampler or Pipeline
        An estimator with ``posterior_``.
    quantity : str, default=None
        A row label of ``estimator.summary()``. None takes the one with the largest R-hat.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a figure.

    Returns
    -------
    ax : matplotlib Axes
        The drawing.

    Examples
    --------
    >>> from skcausal import SLIM
    >>> from skcausal.datasets import make_lingam
    >>> from skcausal.plotting import plot_trace
    >>> model = SLIM(random_state=0).fit(make_lingam(300, 4, random_state=0).data)
    >>> len(plot_trace(model, "edge_density").lines)
    4
    """
    if not hasattr(estimator := fitted(estimator), "draws"):
        raise ValueError(
            "estimator must be a sampler, such as SLIM or GaussianDMG; "
            f"{type(estimator).__name__} has no chains to draw."
        )
    if getattr(estimator, "inference", None) == "ml":
        raise ValueError("A fit by inference='ml' has no chains to draw. See its report().")
    table = estimator.draws()
    names, draws = list(table.columns), table.to_numpy().T.reshape(-1, *table.index.levshape)
    if quantity is None:
        moving = np.ptp(draws, axis=(1, 2)) > 0  # a fixed parameter has an R-hat of 1
        row = int(np.where(moving, summarize(draws, 0.95)["r_hat"], 0).argmax())
    elif isinstance(quantity, str) and quantity in names:
        row = names.index(quantity)
    else:
        raise ValueError(
            f"quantity must be a row label of estimator.summary(): "
            f"{listing(names, range(len(names)))}; got {quantity!r}."
        )
    summary, ax = summarize(draws[[row]], 0.95).iloc[0], resolve_axes(ax, (6.5, 2.8))
    for chain, values in enumerate(draws[row]):
        ax.plot(values, linewidth=0.7, alpha=0.75, label=f"chain {chain}")
    ax.margins(x=0)
    ax.set_xlabel("stored draw")
    title = f"{names[row]}   (R-hat {summary['r_hat']:.2f}, ESS {summary['ess']:.0f})"
    ax.set_title(title, fontsize=10, parse_math=False)
    if 1 < draws.shape[1] <= _MAX_CHAINS_IN_LEGEND:
        ax.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, frameon=False)
    return ax
