"""Statements that are well formed, but cannot mean what their author wanted."""

from collections.abc import Sequence

import numpy as np

from ..._core.alerts import warn
from ..._table.validation import listing
from ...exceptions import IdentifiabilityWarning, ModelWarning
from ...graph._lavaan import quote
from .._syntax import Parameter, Specification
from .._syntax.merging import describe
from .conventions import scale_anchors
from .layout import Layout
from .reporting import CLEAR
from .working import Working


def check_statements(specification: Specification, layouts: Sequence[Layout]) -> None:
    for group, layout in enumerate(layouts):
        _check_underlying(specification.of_group(group), layout, warns=group == 0)
        _refuse_certain_levels(layout)
    _warn_of_mixed_scales(specification, layouts[0])
    _warn_of_double_scales(first := specification.of_group(0))
    if not layouts[0].n_levels.any():
        _warn_of_missing_means(first)


def _is_variance(parameter: Parameter) -> bool:
    return parameter.op == "~~" and parameter.lhs == parameter.rhs


def _check_underlying(specification: Specification, layout: Layout, *, warns: bool) -> None:
    """Free thresholds leave an underlying variable no intercept or variance of its own."""
    written = [own for own in specification.parameters if own.line is not None]
    joined = {name for p in written if p.rhs not in (p.lhs, "") for name in (p.lhs, p.rhs)}
    overruled = []
    for parameter, fixed in zip(specification.parameters, layout.fixed, strict=True):
        if parameter.line is None or parameter.value is not None or np.isnan(fixed):
            continue
        if parameter.is_freed or parameter.label:
            raise ValueError(
                f"Line {parameter.line} of model frees {describe(parameter)}, but "
                f"{parameter.lhs!r} is discrete, and its thresholds take the place of that. Remove "
                "the term, fix its value, or declare the column continuous in column_types."
            )
        # A lone `a ~~ a` is the way to name a column that has no edge.
        if parameter.lhs in joined or not _is_variance(parameter):
            overruled.append(describe(parameter))
    if overruled and warns:
        warn(
            f"{', '.join(overruled)} cannot be estimated beside a discrete column's thresholds, "
            "so intercepts stay at 0 and variances at 1. Remove those terms, or fix their values.",
            ModelWarning,
        )


def _refuse_certain_levels(layout: Layout) -> None:
    is_zero = layout.is_variance & ~layout.is_present
    for node in layout.rows[is_zero]:
        if layout.n_levels[node] and not layout.graphs()[0][node, layout.n_observed :].any():
            raise ValueError(
                f"model gives the discrete column {layout.names[node]!r} no error and no latent "
                "cause, so nothing sets its scale. Remove its variance, or make that positive."
            )


def _warn_of_mixed_scales(specification: Specification, layout: Layout) -> None:
    uses: dict[str, set[int]] = {p.label: set() for p in specification.table if p.label}
    for index, parameter in enumerate(specification.parameters):
        if parameter.label:
            uses[parameter.label].add(index % len(layout.rows))
    for definition in specification.definitions:
        uses[definition.name] = set().union(*(uses[name] for name in definition.names))
        weights = [index for index in uses[definition.name] if layout.is_weight[index]]
        from_levels = [i for i in weights if layout.columns[i] >= layout.n_nodes]
        if len(between := np.intersect1d(layout.causes[from_levels], layout.rows[weights])):
            warn(
                f"{definition.name!r} is no effect: the weights into "
                f"{listing(layout.names, between)} are on the scale of an underlying variable, and "
                "those out of it are per level. For lavaan's indirect effect, pass "
                "parents='underlying'. For the effect through the observed levels, take total "
                "less direct from estimate_effect.",
                ModelWarning,
            )
            return


def _warn_of_double_scales(specification: Specification) -> None:
    fixed = {p.lhs for p in specification.parameters if _is_variance(p) and p.value}
    for marker in specification.parameters:
        if marker.is_default_marker and marker.lhs in fixed:
            warn(
                f"The scale of {marker.lhs!r} is fixed twice: by its variance, and by its first "
                f"loading, which is 1 by default. Pass std_lv=True or write "
                f"NA*{quote(marker.rhs)} to free that, or 1*{quote(marker.rhs)} if both are meant.",
                ModelWarning,
            )
            return


def _warn_of_missing_means(specification: Specification) -> None:
    parameters = specification.parameters
    loadings = [
        {p.rhs: p.value for p in parameters if p.op == "=~" and p.lhs == latent}
        for latent in specification.latents
    ]
    levels = [own for own in loadings if len(own) > 2 and set(own.values()) == {1}]
    has_slope = any(
        len(set(own.values()) - {None}) > 1 and len(own.keys() & level.keys()) > 1
        for own in loadings
        for level in levels
    )
    means = [p for p in parameters if p.op == "~1"]
    has_means = any(p.line or (p.lhs in specification.latents and p.value is None) for p in means)
    if has_slope and not has_means:
        warn(
            "This looks like a growth model, but its latent means are fixed at 0, as in lavaan's "
            "sem(). To estimate them as growth() does, pass defaults='growth'.",
            ModelWarning,
        )


def warn_of_weak_markers(working: Working, n_rows: int) -> None:
    """Every loading is a ratio to the marker's, which has no mean if that may be 0."""
    layout = working.identified
    for latent, anchor in scale_anchors(layout, np.zeros(layout.n_nodes, dtype=bool)).items():
        marker = layout.rows[anchor]
        others = np.flatnonzero(layout.graphs()[0][: layout.n_observed, latent])
        others = others[others != marker]
        if marker >= layout.n_observed or len(others) < 2:
            continue
        spectrum, axes = np.linalg.eigh(working.correlation[np.ix_(others, others)])
        along = working.correlation[marker, others] @ axes[:, -1] / np.sqrt(spectrum[-1])
        if abs(along) < CLEAR / np.sqrt(n_rows) < (spectrum[-1] - 1) / (len(others) - 1):
            best = layout.names[others[abs(axes[:, -1]).argmax()]]
            warn(
                f"{layout.names[latent]!r} takes its scale from {layout.names[marker]!r}, which "
                "may not depend on it at all, so its estimates are unstable and their intervals "
                f"may be wrong. List {best!r} first.",
                IdentifiabilityWarning,
            )
