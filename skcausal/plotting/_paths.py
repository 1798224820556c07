"""The path diagram of a structural equation model, with its estimates."""

from typing import Any

import numpy as np

from .._core.optional import import_optional
from .._core.parameters import check_flag, check_real
from ._estimates import explain_marks, read_estimates
from ._groups import fitted, panels


def plot_paths(
    model: Any,
    *,
    standardized: bool = False,
    group: Any = None,
    level: float = 0.95,
    variances: bool = True,
    predictor_covariances: bool = False,
    direction: str = "auto",
    ax: Any = None,
    font_size: float = 10.0,
    legend: bool = True,
) -> Any:
    """Draw the path diagram of a fitted model, with the estimates on the arrows.

    A fixed path is dashed. A path whose interval holds zero is grey, with its estimate in
    parentheses. Under its name, each variable has its error variance (``err``) or, if nothing
    causes it, its variance (``var``). Intercepts, thresholds and paths fixed at 0 are left out.

    Parameters
    ----------
    model : GaussianDMG, ProbitDMG or Pipeline
        Fitted.
    standardized : bool, default=False
        Whether to show standardised estimates, as lavaan's ``std.all``, instead of raw ones.
        The marks go by the raw ones either way.
    group : object, default=None
        For a fit with groups, the label of the one to draw. None draws a panel for each.
    level : float, default=0.95
        Probability inside the intervals.
    variances : bool, default=True
        Whether to show the variances.
    predictor_covariances : bool, default=False
        Whether to draw the covariances among observed predictors that nothing causes.
        They only repeat the data, and can hide the rest.
    direction : {"auto", "down", "right"}, default="auto"
        Which way the arrows run. "auto" is down, unless that is too wide for a page.
    ax : matplotlib Axes, default=None
        Where to draw; the drawing shrinks to fit. None makes a figure of the size needed.
    font_size : float, default=10.0
        Size of the names in points. The whole drawing scales with it.
    legend : bool, default=True
        Whether to explain the marks below the drawing.

    Returns
    -------
    ax : matplotlib Axes or ndarray of them
        The axes drawn on: an array, in the order of ``groups_``, if all groups are drawn.

    See Also
    --------
    plot_graph : Any graph, with its weights as widths.

    Examples
    --------
    >>> from skcausal import GaussianDMG
    >>> from skcausal.datasets import load_holzinger_swineford
    >>> from skcausal.plotting import plot_paths
    >>> pupils = load_holzinger_swineford()
    >>> model = GaussianDMG(pupils.model, random_state=0).fit(pupils.data)
    >>> ax = plot_paths(model, standardized=True)
    >>> ax.get_legend().get_texts()[0].get_text()
    'fixed'
    """
    import_optional("matplotlib", "plot_paths")
    from . import _drawing
    from ._path_layout import lay_out_alike

    zoom = check_real("font_size", font_size, 1) / _drawing.FONT_SIZE
    options: dict[str, Any] = {
        "standardized": check_flag("standardized", standardized),
        "level": check_real("level", level, 0, 1, closed="neither"),
        "variances": check_flag("variances", variances),
        "predictor_covariances": check_flag("predictor_covariances", predictor_covariances),
    }
    _drawing.check_axes(ax)
    titles, fits = zip(*panels(_path_model(model), group, ax is not None), strict=True)
    diagrams = [read_estimates(fit, **options) for fit in fits]
    layouts = lay_out_alike(diagrams, direction)
    samples = explain_marks(diagrams, level) if check_flag("legend", legend) else []
    axes = [ax] if ax is not None else _drawing.new_panels(layouts, samples, zoom, any(titles))
    for own, title, diagram, layout in zip(axes, titles, diagrams, layouts, strict=True):
        strokes = list(diagram.strokes.values())
        _drawing.draw_graph(own, layout, diagram.labels, diagram.notes, strokes, zoom, False)
        if title:
            own.set_title(title, fontsize=1.1 * font_size, parse_math=False)
    if samples:
        _drawing.draw_legend(axes[-1], samples, zoom)
    return np.array(axes) if group is None and any(titles) else axes[0]


def _path_model(model: Any) -> Any:
    model = fitted(model)
    if not (hasattr(model, "edges") and hasattr(model, "summary") and "op" in model.summary()):
        raise ValueError(
            f"model must be a fitted GaussianDMG or ProbitDMG; got {type(model).__name__}. "
            "plot_graph draws other graphs."
        )
    return model
