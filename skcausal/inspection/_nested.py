"""Likelihood-ratio tests among nested structural equation models."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core.alerts import warn
from ..exceptions import ModelWarning
from ._models import final_step

_SHOWN = ["df", "chisq", "cfi", "rmsea", "aic", "bic"]
_SCALING = "chisq.scaling.factor"
_ROUNDING = 1e-3


def compare_fits(fits: Mapping[Any, Any] | Sequence[Any]) -> pd.DataFrame:
    """Test each of several nested models against the next freer one, as lavaan's ``anova()`` does.

    Parameters
    ----------
    fits : dict or list of GaussianDMG
        Two or more fits to the same rows and columns, by name. Each must be a special case of those
        with fewer degrees of freedom. If all are `robust`, the test is Satorra and Bentler's.

    Returns
    -------
    table : DataFrame
        The freest model first: `df`, `chisq`, `cfi`, `rmsea`, `aic` and `bic`, and against the row
        above `df.diff`, `chisq.diff`, `cfi.diff` and `pvalue`. A small p-value speaks against the
        row's further constraints. The first row, and one with no further constraint, has none.

    Examples
    --------
    >>> from skcausal import GaussianDMG
    >>> from skcausal.datasets import load_holzinger_swineford
    >>> from skcausal.inspection import compare_fits
    >>> tests = load_holzinger_swineford()
    >>> fits = {
    ...     name: GaussianDMG(tests.model, inference="ml", group="school", group_equal=equal)
    ...     for name, equal in [("configural", None), ("metric", "loadings")]
    ... }
    >>> table = compare_fits({name: fit.fit(tests.data) for name, fit in fits.items()})
    >>> table.loc["metric", ["df.diff", "chisq.diff", "pvalue"]].round(2).tolist()
    [6.0, 8.19, 0.22]
    """
    measures = _measures(fits).sort_values("df", kind="stable")
    steps = measures.diff()
    statistic, df = steps["chisq"], steps["df"].where(steps["df"] > 0)
    if (worse := (statistic < -_ROUNDING) & df.notna()).any():
        warn(
            f"{worse.idxmax()!r} has more constraints and yet fits better, so the models are not "
            "nested, or one has not converged. Compare them by aic or bic.",
            ModelWarning,
        )
    if _SCALING in measures:
        factor = (measures[_SCALING] * measures["df"]).diff() / df
        if (factor <= 0).any():
            warn(
                "A scaled difference has a negative factor, as can happen with few rows, so it has "
                "no test. Compare fits without robust.",
                ModelWarning,
            )
        statistic = statistic / factor.where(factor > 0)
    changes = {"df.diff": steps["df"], "chisq.diff": statistic, "cfi.diff": steps["cfi"]}
    return measures[_SHOWN].assign(**changes, pvalue=stats.chi2.sf(statistic, df))


def _measures(fits: Any) -> pd.DataFrame:
    if not isinstance(fits, Mapping | list | tuple) or len(fits) < 2:
        raise ValueError("fits must be a dict or a list of two or more fitted models.")
    rows = []
    for name, fit in (
        named := fits if isinstance(fits, Mapping) else dict(enumerate(fits))
    ).items():
        rows.append(getattr(final_step(fit), "fit_measures", pd.Series)())
        if "chisq" not in rows[-1]:
            raise ValueError(
                f"fits[{name!r}] has no chi-squared statistic. Pass fits of GaussianDMG, or "
                "compare models by cross-validation."
            )
    measures = pd.DataFrame(rows, list(named))
    if np.ptp(measures[["ntotal", "unrestricted.logl"]].to_numpy(), axis=0).max() > _ROUNDING:
        raise ValueError(
            "fits differ in their rows, columns or groups, so they are not nested. Fit all to the "
            "same, and drop a path by fixing it, as in 'y ~ 0*x'."
        )
    if _SCALING in measures and measures[_SCALING].isna().any():
        raise ValueError("Only some of fits are robust. Set robust in all of them or in none.")
    return measures
