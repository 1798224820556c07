"""How well a model fits at its maximum."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special, stats

from ..._core.typing import Booleans, Floats
from .._model.layout import Layout
from .._syntax import Specification
from .constraints import Joint
from .estimates import Estimate
from .information import Derivatives
from .likelihood import Likelihood
from .statistics import Statistics

_CLOSE_FIT = 0.05


def _with_blocks(statistics: Statistics, layout: Layout, joined: Booleans) -> Estimate:
    """The fit in which these columns covary freely, and the others not at all."""
    size, columns = len(joined), np.flatnonzero(joined)
    totals = statistics.moments.sum(axis=0)
    counts = statistics.counts @ statistics.seen
    mean = totals[-1, :size] / counts
    covariance = np.diag(totals.diagonal()[:size] / counts - mean**2)
    if len(columns):
        mean[columns], covariance[np.ix_(columns, columns)] = statistics.saturated(columns)
    i, j = np.nonzero(np.triu(np.outer(joined, joined) | np.eye(size, dtype=bool)))
    count = len(i) + size
    own = Layout(
        layout.names[:size], size, layout.n_levels[:size], layout.coded, np.zeros(size + 1),
        np.ones(size + 1), np.append(i, range(size)), np.append(j, [size] * size),
        np.arange(count) < len(i), np.full(count, np.nan),
    )  # fmt: skip
    joint = Joint([own], np.zeros(count), np.eye(count), np.zeros((0, count + 1)))
    return Estimate(Likelihood(joint, [statistics]), np.append(covariance[i, j], mean))


def references(likelihood: Likelihood, specification: Specification) -> list[list[Estimate]]:
    """For each group the saturated fit, and then the baseline, in which only predictors covary."""
    written = [own for own in specification.parameters if own.line is not None]
    others = {name for p in written for name in ((p.lhs,) if p.op == "~" else (p.lhs, p.rhs))}
    is_predictor = np.isin(specification.observed, list({p.rhs for p in written} - others))
    pairs = list(zip(likelihood.statistics, likelihood.joint.layouts, strict=True))
    return [
        [_with_blocks(statistics, layout, joined) for statistics, layout in pairs]
        for joined in (is_predictor | True, is_predictor)
    ]


def scaling_factors(
    estimate: Estimate, specification: Specification, rows: Sequence[Floats], trace: float
) -> tuple[float, float]:
    """Yuan and Bentler's, of the model's statistic and of the baseline's."""
    fits = references(estimate.likelihood, specification)
    full, base = (
        sum(own.sandwich([x])[1] for own, x in zip(fit, rows, strict=True)) for fit in fits
    )
    n_full, n_base = (sum(len(own.free) for own in fit) for fit in fits)
    pairs = (full - trace, n_full - len(estimate.free)), (full - base, n_full - n_base)
    first, second = (float(gap / df) if df > 0 else 1.0 for gap, df in pairs)
    return first, second


def fit_measures(
    estimate: Estimate,
    specification: Specification,
    scaling: tuple[float, float] | None,
    *,
    has_means: bool,
) -> pd.Series:
    likelihood, layouts = estimate.likelihood, estimate.likelihood.joint.layouts
    sizes = np.array([own.counts.sum() for own in likelihood.statistics])
    saturated, baseline = references(likelihood, specification)
    full, base = (sum(own.likelihood(own.free)[0] for own in fit) for fit in (saturated, baseline))
    if not np.isfinite(full):
        raise ValueError(
            "Fit measures need a covariance matrix of full rank in every group. Add rows, or drop "
            "columns that others determine."
        )
    n_full, n_base = (sum(len(own.free) for own in fit) for fit in (saturated, baseline))
    value, n, size = likelihood(estimate.free)[0], sizes.sum(), layouts[0].n_observed
    jacobian = sum(
        own.counts @ own.seen @ np.log(layout.scale[:size])
        for own, layout in zip(likelihood.statistics, layouts, strict=True)
    )
    logl, npar = value - jacobian, len(estimate.free) - size * len(sizes) * (not has_means)
    chisq, baseline_chisq = max(2 * (full - value), 0), 2 * (full - base)
    degrees = n_full - len(estimate.free), n_full - n_base
    measures: dict[str, Any] = {"npar": npar, **_indices(chisq, baseline_chisq, *degrees, sizes)}
    errors = [
        _srmr(*own, has_means)
        for own in zip(likelihood.derivatives(estimate.free), saturated, strict=True)
    ]
    measures |= {"srmr": np.average(errors, weights=sizes), "logl": logl}
    measures |= {"unrestricted.logl": full - jacobian, "ntotal": n, "aic": 2 * (npar - logl)}
    measures |= {"bic": npar * np.log(n) - 2 * logl, "bic2": npar * np.log((n + 2) / 24) - 2 * logl}
    if scaling:
        scaled = _indices(chisq / scaling[0], baseline_chisq / scaling[1], *degrees, sizes)
        # lavaan takes the RMSEA's limits from the plain statistic, with scaled degrees of freedom.
        shown = scaled | _rmsea(chisq, degrees[0] * scaling[0], sizes)
        measures |= {f"{name}.scaled": own for name, own in shown.items()}
        measures["chisq.scaling.factor"], measures["baseline.chisq.scaling.factor"] = scaling
        if all(own.seen.all() for own in likelihood.statistics):
            measures |= _robust_indices(scaled, *scaling)
    return pd.Series(measures, dtype=float)


def _indices(
    chisq: float, baseline: float, df: int, baseline_df: int, sizes: np.ndarray
) -> dict[str, float]:
    """A model without degrees of freedom has no test, and fits perfectly."""
    excess = max(chisq - df, 0) * (df > 0)
    worst, ratio = max(baseline - baseline_df, excess), baseline / max(baseline_df, 1)
    return {
        "chisq": chisq,
        "df": df,
        "pvalue": stats.chi2.sf(chisq, df),
        "baseline.chisq": baseline,
        "baseline.df": baseline_df,
        "cfi": 1 - excess / worst if worst > 0 else 1,
        "tli": (ratio - chisq / df) / (ratio - 1) if df > 0 else 1,
        **_rmsea(chisq, df, sizes),
    }


def _rmsea(chisq: float, df: float, sizes: np.ndarray) -> dict[str, float]:
    per_row = len(sizes) / sizes.sum() / (df if df > 0 else 1)
    ends = [np.sqrt(per_row * _noncentrality(chisq, df, level)) for level in (0.95, 0.05)]
    return {
        "rmsea": np.sqrt(per_row * max(chisq - df, 0) * (df > 0)),
        "rmsea.ci.lower": ends[0],
        "rmsea.ci.upper": ends[1],
        "rmsea.pvalue": stats.ncx2.sf(chisq, df, _CLOSE_FIT**2 / per_row),
    }


def _robust_indices(scaled: dict[str, float], own: float, baseline: float) -> dict[str, float]:
    """Brosseau-Liard and Savalei's, which estimate the same values as the plain ones do. The
    arguments are the two scaling factors."""
    excess = own * max(scaled["chisq"] - scaled["df"], 0) * (scaled["df"] > 0)
    worst = max(baseline * (scaled["baseline.chisq"] - scaled["baseline.df"]), excess)
    indices = {"cfi": 1 - excess / worst if worst > 0 else 1}
    indices["tli"] = 1 - (1 - scaled["tli"]) * own / baseline
    for name in "rmsea", "rmsea.ci.lower", "rmsea.ci.upper":
        indices[name] = scaled[name] * np.sqrt(abs(own))
    return {f"{name}.robust": value for name, value in indices.items()}


def _noncentrality(chisq: float, df: float, level: float) -> float:
    """Under which the statistic is this quantile."""
    if df <= 0 or stats.chi2.cdf(chisq, df) < level:
        return 0
    return optimize.brentq(lambda own: special.chndtr(chisq, df, own) - level, 0, 2 * chisq + 50)


def _srmr(fitted: Derivatives, saturated: Estimate, has_means: bool) -> float:
    sample = saturated.likelihood.derivatives(saturated.free)[0]
    scale = np.sqrt(sample.covariance.diagonal())
    errors = ((sample.covariance - fitted.covariance) / np.outer(scale, scale))[
        np.tril_indices(len(scale))
    ]
    of_means = ((sample.slopes - fitted.slopes)[:, -1] / scale)[: len(scale) * has_means]
    return float(np.sqrt(np.mean(np.append(errors, of_means) ** 2)))
