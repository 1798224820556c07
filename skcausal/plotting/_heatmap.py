"""Labelled matrices as colour."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.optional import import_optional


def plot_heatmap(table: pd.DataFrame, *, label: str = "", ax: Any = None) -> Any:
    """Draw a table of signed numbers, such as `differential_dispersion`'s, with white at zero.

    Parameters
    ----------
    table : DataFrame
        Its index and columns label the axes.
    label : str, default=""
        Of the colour bar.
    ax : matplotlib Axes, default=None
        Where to draw. None makes a figure that fits the table.

    Returns
    -------
    ax : matplotlib Axes
        The drawing.

    Examples
    --------
    >>> import pandas as pd
    >>> from skcausal.plotting import plot_heatmap
    >>> ax = plot_heatmap(pd.DataFrame({"gene": [0.1, -0.4]}, index=["control", "treated"]))
    """
    table = pd.DataFrame(table)
    if table.empty or len(table.select_dtypes("number").columns) < table.shape[1]:
        raise ValueError("table must hold numbers only, with its labels as index and columns.")
    limit = np.nanmax(abs(table.to_numpy(float))) or 1.0
    return draw_matrix(table, label, ax, cmap="RdBu_r", vmin=-limit, vmax=limit)


def resolve_axes(ax: Any, inches: Any) -> Any:
    """The caller's axes, or new ones in a figure of this size."""
    if ax is None:
        pyplot = import_optional("matplotlib.pyplot", "Plotting")
        return pyplot.figure(figsize=inches, layout="constrained").add_subplot()
    if not isinstance(ax, import_optional("matplotlib.axes", "Plotting").Axes):
        raise ValueError(f"ax must be one matplotlib Axes or None; got {type(ax).__name__}.")
    return ax


def draw_matrix(table: pd.DataFrame, label: str, ax: Any, **colors: Any) -> Any:
    ax = resolve_axes(ax, np.clip(np.array(table.shape[::-1]) * 0.22 + (3, 2), (4.5, 3), 16))
    image = ax.imshow(table.to_numpy(float), aspect="auto", interpolation="nearest", **colors)
    for axis, labels, turn in (ax.xaxis, table.columns, 90), (ax.yaxis, table.index, 0):
        shown = np.arange(0, len(labels), 1 + len(labels) // 70)
        text = [str(name) for name in labels[shown]]
        axis.set_ticks(shown, text, rotation=turn, fontsize=8, parse_math=False)
        axis.set_label_text(labels.name or "", parse_math=False)
    ax.figure.colorbar(image, ax=ax).set_label(label, parse_math=False)
    return ax
