"""The effect of one variable on another, with an interval."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csgraph, csr_array

from .._checks.doubts import doubts_direction
from .._core.alerts import warn
from .._core.capabilities import (
    DrawsWeights,
    HasClassEffects,
    HasConditions,
    HasTwins,
    NamesDraws,
    groups_of,
)
from .._core.parallel import Workers
from .._core.parameters import check_integer
from .._core.seeds import as_generator
from .._core.typing import Column, Floats, Seed, Table
from .._mcmc.diagnostics import interval_levels
from ..exceptions import IdentifiabilityWarning
from ..graph._codings import with_codings
from ..graph._contrasts import read_contrast, settle_contrast, simulate_contrast
from ..graph._effects import has_lags, node_name, node_names
from ._bootstrap import bootstrap_fit, read_refits
from ._bootstrap_result import BootstrapResult
from ._fitted_effects import has_total_effects, needs_contrasts
from ._models import final_step, is_fitted, seeded_clone
from ._resampling import Scheme

_N_STEPS, _N_DRAWS, _SURE = 10, 500, 0.95


def estimate_effect(
    estimator: Any,
    cause: Column,
    effect: Column,
    X: Table = None,
    y: Any = None,
    *,
    contrast: Any = None,
    label: Any = None,
    condition: Any = None,
    n_steps: int | None = None,
    level: float = 0.95,
    n_resamples: int = 100,
    n_blocks: int | None = None,
    resample: str = "auto",
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> pd.DataFrame:
    """How much the mean of `effect` changes when `cause` is set higher, with an interval.

    A sampler answers from its posterior draws, and any other estimator by :func:`bootstrap`.
    Both average over graphs: one without a path from cause to effect counts as 0. Where a hidden
    cause allows several effects that fit the data exactly alike, the interval spans them all.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Left untouched. If it is not fitted, a clone is fitted to X.
    cause, effect : str or int
        Names or positions of columns, or names of latent variables. In a factor model the cause is
        a factor, and in `LatentConnectivity` both are modules.
    X : array-like or DataFrame of shape (n_samples, n_features), default=None
        The training data. Only a fitted sampler needs none, and it ignores them.
    y : array-like of shape (n_samples,), default=None
        Class labels for `LatentConnectivity`, or what a step of the pipeline needs.
    contrast : pair, default=None
        Two values or levels of the cause: the result is the change from the first to the second.
        None gives the change for one unit. For `SNIM`, and with discrete, censored or warped
        columns, that is an average in the units of X: between the quartiles of the cause, or from
        its lowest level to its highest.
    label : object, default=None
        The class in which the effect is wanted, if `LatentConnectivity` has several, or the group
        of a structural equation model.
    condition : object, default=None
        The condition in which the effect is wanted, with any equations that it changes. None
        means the usual equations.
    n_steps : int, default=None
        For an estimator with `lags`: the cause is set at step 0 alone, and the effect, which may be
        the cause itself, is followed for so many further steps. None means 10.
    level : float, default=0.95
        Share of the draws or resamples inside the equal-tailed intervals.
    n_resamples : int, default=100
        Refits of the bootstrap.
    n_blocks : int, default=None
        As in :func:`bootstrap`.
    resample : str, default="auto"
        As in :func:`bootstrap`.
    random_state : int, RandomState or Generator, default=None
        Seed of the bootstrap, and of an unfitted estimator that has none.
    n_jobs : int, default=None
        Refits to run at once.
    verbose : int, default=0
        Show the progress of the bootstrap if positive.

    Returns
    -------
    effects : DataFrame
        Rows "total" and "direct" or, with `lags`, each of those at each `step`. `estimate` is the
        posterior mean or, for the bootstrap, the value in the fit to all rows; `lower` and `upper`
        are the limits; `nonzero` is the share of draws or resamples with such an effect; `method`
        is "posterior", "bootstrap" or, for draws from the normal law of a maximum-likelihood
        estimate, "monte_carlo". Where the result depends on two values of the cause, `start` and
        `end` hold them. Levels that are labels count as 0, 1, ..., so an effect on a binary one is
        on the probability of its higher level, and `effect_levels` gives their order.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skcausal import SLIM
    >>> from skcausal.inspection import estimate_effect
    >>> rain, soil, luck = np.random.default_rng(0).exponential(size=(3, 500))
    >>> frame = pd.DataFrame({"rain": rain, "growth": 2 * rain + soil})
    >>> frame["harvest"] = 0.5 * frame["growth"] + luck
    >>> model = SLIM(random_state=0).fit(frame)
    >>> estimate_effect(model, "rain", "harvest")["estimate"].round(1).abs().to_dict()
    {'total': 1.0, 'direct': 0.0}
    """
    limits, model, rng = interval_levels(level), final_step(estimator), as_generator(random_state)
    scheme = Scheme(n_resamples, n_blocks, resample)
    workers, is_sampler = Workers(n_jobs, verbose), isinstance(model, DrawsWeights)
    if X is None and not (is_sampler and is_fitted(estimator)):
        need = "is not fitted" if is_sampler else "gets its intervals by refitting"
        raise ValueError(f"X is needed, because this {type(model).__name__} {need}. Pass the data.")
    if not is_fitted(estimator):
        estimator = seeded_clone(estimator, int(rng.integers(2**32)), keep_own=True).fit(X, y)
    model = final_step(estimator)
    if groups_of(model):
        if label is None:
            raise ValueError(f"label must be one of the groups {model.groups_}; got None.")
        model, label = model.for_group(label), None
    ends, classes = _ends(model, cause, effect), _class_key(model, label)

    _warn_if_reversible(model, *ends, is_sampler=is_sampler)
    if condition is not None:
        if not isinstance(model, HasConditions) or resample == "conditions":
            raise ValueError(
                "condition needs an estimator that was given one, and resamples that all have it. "
                "Leave it out, or set resample='rows'."
            )
        scheme = replace(scheme, unit="rows", kept=condition)
    resampling = estimator, X, y, scheme, rng, workers
    index = pd.Index(["total", "direct"])
    if has_lags(model):
        steps = range(check_integer("n_steps", _N_STEPS if n_steps is None else n_steps, 0) + 1)
        index = pd.MultiIndex.from_product([index, steps], names=[None, "step"])
        values, factor, contrast = _impulse(model, ends[0], contrast)
        read = partial(_response, *ends, condition, values, steps[-1])
        estimates = (draws := read(model)).mean(axis=1)
        if not is_sampler:
            draws = np.hstack(read_refits(read, *resampling)[1:])
    elif n_steps is not None:
        raise ValueError("n_steps needs an estimator that was given lags. Leave it out.")
    elif needs_contrasts(model) or condition is not None:
        changes = simulate_contrast(model, ends[0], contrast, condition=condition)
        draws = _both(changes, ends[1])
        estimates, factor = draws.mean(axis=1), 1 / changes.distance if contrast is None else 1
        read = partial(_simulated_change, *ends, changes.contrast, condition)
        if not is_sampler:
            draws = np.hstack(read_refits(read, *resampling)[1:])
        contrast = changes.contrast
    else:
        contrast = None if contrast is None else read_contrast(contrast, ends[0], [])
        factor = 1 if contrast is None else contrast[1] - contrast[0]
        if is_sampler:
            read = partial(_posterior_effects, *ends)
            estimates = (draws := read(model)).mean(axis=1)
        else:
            result = bootstrap_fit(*resampling)
            estimates, draws = _resampled_effects(result, ends, classes)
    twins = model._twins(node_names(model).index(ends[0])) if isinstance(model, HasTwins) else ()
    alike = factor * np.array([draws, *(read(twin) for twin in twins)])
    lower = np.quantile(alike.min(axis=0), limits[0], axis=1)
    upper = np.quantile(alike.max(axis=0), limits[1], axis=1)
    columns = {"estimate": factor * estimates, "lower": lower, "upper": upper}
    table = pd.DataFrame(columns, index).assign(
        nonzero=(draws != 0).mean(axis=1), method=_method(model)
    )
    table = with_codings(table.assign(effect=ends[1]), model, ("effect",)).drop(columns="effect")
    return table if contrast is None else table.assign(start=contrast[0], end=contrast[1])


def _warn_if_reversible(model: Any, cause: str, effect: str, *, is_sampler: bool) -> None:
    """Resamples tend to agree on a direction that the data leave open. A posterior does not."""
    edges = model.edges() if hasattr(model, "warps_") else pd.DataFrame()
    for edge in edges.itertuples() if "doubt" in edges else ():
        is_shared = is_sampler and edge.probability < _SURE
        if {edge.cause, edge.effect} == {cause, effect} and doubts_direction(
            edge.doubt
        ) > is_shared:
            warn(
                f"The direction of {edge.cause} -> {edge.effect} is in doubt, and this interval "
                "does not allow for that. If you know it, as for a randomised treatment, give it "
                "in prior_knowledge.",
                IdentifiabilityWarning,
            )


def _method(model: Any) -> str:
    if isinstance(model, NamesDraws):
        return model._source_of_draws()
    return "posterior" if isinstance(model, DrawsWeights) else "bootstrap"


def _impulse(model: Any, cause: str, contrast: Any) -> tuple[Floats | None, float, Any]:
    """The two values to simulate if any, the factor on the result, and the contrast to report."""
    if not needs_contrasts(model):
        values = None if contrast is None else read_contrast(contrast, cause, [])
        return None, 1 if values is None else values[1] - values[0], values
    pair, values = settle_contrast(model, cause, contrast)
    return values, 1 / (values[1] - values[0]) if contrast is None else 1, pair


def _response(
    cause: str, effect: str, condition: Any, values: Floats | None, n_steps: int, model: Any
) -> Floats:
    """The total effect at each step and then the direct one, with a column for each draw."""
    nodes = node_names(model)
    changes = model._response(condition, nodes.index(cause), values, n_steps, _N_DRAWS)
    return np.vstack(changes[..., nodes.index(effect)].swapaxes(1, 2))


def _both(changes: Any, effect: str) -> Floats:
    return np.array([changes.total[effect], changes.direct[effect]])


def _simulated_change(cause: str, effect: str, contrast: Any, condition: Any, model: Any) -> Floats:
    return _both(simulate_contrast(model, cause, contrast, condition=condition), effect)


def _ends(model: Any, cause: Column, effect: Column) -> tuple[str, str]:
    ends = node_name(model, cause, "cause"), node_name(model, effect, "effect")
    if ends[0] == ends[1] and not has_lags(model):
        raise ValueError(f"cause and effect are both {ends[0]!r}. Name two different variables.")
    latents = getattr(model, "latent_names_", [])
    if isinstance(model, HasClassEffects):
        model._check_effect(*ends)
    elif not has_total_effects(model) and ends[0] not in latents:
        raise ValueError(
            f"In a factor model no column causes another. Name one of {latents} as the cause, or "
            "set structure='dag'."
        )
    return ends


def _class_key(model: Any, label: Any) -> tuple[Any, ...]:
    labels = model.classes_.tolist() if hasattr(model, "classes_") else []
    if label is None and len(labels) < 2:
        return tuple(labels)
    if not labels:
        raise ValueError(f"label names a class, and {type(model).__name__} has none. Leave it out.")
    if label not in labels:
        raise ValueError(f"label must be one of the classes {labels}; got {label!r}.")
    return (label,)


def _resampled_effects(
    result: BootstrapResult, ends: tuple[str, str], classes: tuple[Any, ...]
) -> tuple[Floats, Floats]:
    """Estimates and draws, each with the total effect first and the direct one second."""
    total, direct = (*ends, *classes), (*ends, "directed", *classes)
    estimates = [_row(result.total_effect_estimates, total), _row(result.edge_estimates, direct)]
    draws = [_row(result.total_effect_draws, total), _row(result.edge_draws, direct)]
    return np.array(estimates), np.array(draws)


def _row(draws: Any, key: tuple[Any, ...]) -> Floats:
    return draws.reindex([key], fill_value=0.0).to_numpy()[0]


def _posterior_effects(cause: str, effect: str, model: Any) -> Floats:
    """Total effects in the first row and direct ones in the second."""
    nodes = node_names(model)
    j, i = nodes.index(cause), nodes.index(effect)
    return np.transpose([(_total(draw, j, i), draw[i, j]) for draw in model._weight_draws()])


def _total(weights: Floats, cause: int, effect: int) -> float:
    """Solved among the descendants only, so that it is exactly 0 without a path."""
    reached = csgraph.breadth_first_order(csr_array(weights.T), cause, return_predecessors=False)
    rest = reached[1:]  # leaving the cause out holds it, which cuts any loop through it
    if effect not in rest:
        return 0.0
    change = np.linalg.solve(np.eye(len(rest)) - weights[np.ix_(rest, rest)], weights[rest, cause])
    return float(change[rest == effect][0])
