"""Say in plain words where data break the assumptions of a model."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._core.parameters import check_real
from .._core.seeds import as_generator
from .._core.typing import Booleans, Seed, Table
from .._table.validation import listing
from ..connectivity import LatentConnectivity
from ..dmg import GaussianDMG, ProbitDMG
from ..slim import CSLIM, SNIM
from ..stable import StableGraphical
from ._disturbances import Disturbances, find_disturbances
from ._fitted_effects import has_total_effects
from ._models import final_input, final_step, is_fitted, is_graph, seeded_clone
from ._residual_tests import heavy_tail_p_values


class _Row(NamedTuple):
    flagged: bool
    variables: list[Any]
    finding: str
    advice: str = ""


def check_assumptions(
    estimator: Any, X: Table, y: Any = None, *, significance: float = 0.05, random_state: Seed = 0
) -> pd.DataFrame:
    """Look in the disturbances of a model for reasons to distrust it.

    Parameters
    ----------
    estimator : estimator or Pipeline
        Left untouched. If it is not fitted, a clone is fitted to X.
    X : array-like or DataFrame of shape (n_samples, n_features)
        The training data or new rows, on which errors in the fit may also count as misfit. Rows
        with gaps in modelled columns are left out, except by the mixed graphs.
    y : array-like of shape (n_samples,), default=None
        Class labels for `LatentConnectivity`, or what a step of the pipeline needs.
    significance : float, default=0.05
        Bound on the chance that "dependence" or "heavy tails" is flagged anywhere, when the graph
        is right and its disturbances are independent with finite variance. It rests on
        large-sample approximations.
    random_state : int, RandomState or Generator, default=0
        Seed of the draws that stand in for disturbances hidden by levels or latent variables, and
        of an unfitted estimator that has none.

    Returns
    -------
    report : DataFrame
        Rows "dependence", "gaussian" and "heavy tails". `flagged` says whether there is a problem,
        `variables` lists where (pairs in the first two rows), `finding` describes it and `advice`
        names the estimator that suits. "gaussian" reports a lack of evidence for a direction, so
        `significance` does not govern it, and small samples raise it often.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from skcausal import HighDimLiNGAM
    >>> from skcausal.inspection import check_assumptions
    >>> dose, noise = np.random.default_rng(0).uniform(size=(2, 500))
    >>> frame = pd.DataFrame({"dose": dose, "response": 4 * dose**2 + noise})
    >>> check_assumptions(HighDimLiNGAM(), frame)["flagged"].to_dict()
    {'dependence': True, 'gaussian': False, 'heavy tails': False}
    """
    check_real("significance", significance, 0, 1, closed="neither")
    rng = as_generator(random_state)
    if not is_fitted(estimator):
        estimator = seeded_clone(estimator, int(rng.integers(2**32)), keep_own=True).fit(X, y)
    model = final_step(estimator)
    sets = find_disturbances(model, final_input(estimator, X), y, rng)
    rows = {
        # Half the level, halved again: in simulations the test erred at up to twice its level.
        "dependence": _dependence(model, sets, significance / 4),
        "gaussian": _gaussian(model, sets),
        "heavy tails": _heavy_tails(model, sets[0], significance / 2),
    }
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="check"))


def _pairs(own: Disturbances, mask: Booleans) -> list[tuple[str, str]]:
    return [(own.names[j], own.names[i]) for i, j in np.argwhere(mask)]


def _dependence(model: Any, sets: list[Disturbances], significance: float) -> _Row:
    masks = [np.tril(own.independent, -1) for own in sets]
    if not (n_pairs := sum(int(mask.sum()) for mask in masks)):
        return _Row(False, [], "Not tested: the model has no pair of independent disturbances.")
    scored: list[tuple[float, tuple[str, str]]] = []
    for own, tested in zip(sets, masks, strict=True):
        p_values = own.p_values()
        dependent = tested & (p_values * n_pairs < significance)
        scored += zip(p_values[dependent], _pairs(own, dependent), strict=True)
    if not (found := [pair for _, pair in sorted(scored)]):
        return _Row(False, [], f"No dependence found (pairs tested: {n_pairs}).")
    finding = (
        f"The disturbances are dependent in {len(found)} of {n_pairs} pairs, most clearly "
        f"{found[0][0]!r} and {found[0][1]!r}. A hidden cause, a non-linear effect or a wrong "
        "edge does this, and the edges near these pairs may be wrong."
    )
    return _Row(True, found, finding, _remedy_for_dependence(model))


def _remedy_for_dependence(model: Any) -> str:
    if isinstance(model, SNIM):
        return "For a hidden cause, raise n_latents. Causes that interact fit no estimator here."
    if isinstance(model, LatentConnectivity):
        return (
            "Raise n_components. If columns belong to several modules, try SLIM with "
            "structure='factor'; to predict, covariance_type='shrunk'. Rows that are close in time "
            "also raise this flag: check again on every few rows."
        )
    if isinstance(model, GaussianDMG | ProbitDMG):
        return (
            "Join the pair by an edge or a latent variable. If it is joined already, the effect "
            "may be non-linear, so try SNIM, or the noise not Gaussian, so try SLIM."
        )
    if not is_graph(model):
        return (
            "Raise n_components. If columns cause each other, set structure='dag' or, for "
            "non-linear effects, try SNIM. For correlated factors, try GaussianDMG."
        )
    if isinstance(model, CSLIM):
        return "For a hidden cause, set structure='factor'. For a non-linear effect, try SNIM."
    return (
        "For a non-linear effect, try SNIM. For a hidden cause, try SLIM with more n_latents, "
        "or a bi-directed edge in GaussianDMG."
    )


def _gaussian(model: Any, sets: list[Disturbances]) -> _Row:
    if isinstance(model, SNIM):
        return _Row(False, [], "Not tested: a curved effect shows its direction under any noise.")
    if not (count := sum(int(own.inferred.sum()) for own in sets)):
        return _Row(False, [], "Not tested: this fit inferred no direction and no rotation.")
    found = [pair for own in sets for pair in _pairs(own, own.inferred & own.alike)]
    alike = "equally smooth" if isinstance(model, CSLIM) else "Gaussian"
    has_edges = has_total_effects(model)
    if not found:
        where = "edge joins two disturbances" if has_edges else "column has two factors"
        return _Row(False, [], f"No {where} that look {alike}.")
    if not has_edges:
        finding = (
            f"Both factors look {alike} in {len(found)} of {count} pairs that share a column, such "
            f"as {found[0][0]!r} and {found[0][1]!r}. Only sparsity tells them from their mixtures."
        )
        advice = (
            "Lower n_components, fix known zeros with loading_pattern, or write the factors out "
            "for GaussianDMG."
        )
        return _Row(True, found, finding, advice)
    finding = (
        f"Both disturbances look {alike} on {len(found)} of {count} edges, such as "
        f"{found[0][0]!r} -> {found[0][1]!r}. The data may not tell the direction of such an edge."
    )
    advice = (
        "Read such edges as undirected, as with directed=False."
        if isinstance(model, LatentConnectivity)
        else "Settle directions with prior_knowledge, read the doubt in SLIM's "
        "edge_probabilities_, or use GaussianDMG, which infers none."
    )
    return _Row(True, found, finding, advice)


def _heavy_tails(model: Any, own: Disturbances, significance: float) -> _Row:
    if isinstance(model, StableGraphical):
        return _Row(False, [], "Not tested: this model allows very heavy tails.")
    names = own.names
    heavy = np.flatnonzero(heavy_tail_p_values(own.values) * len(names) < significance)
    if len(heavy) == 0:
        return _Row(False, [], "No very heavy tails found.")
    finding = (
        f"The disturbances of {listing(names, heavy)} have tails as heavy as those of a law "
        "without a variance, so a few rows may decide the fit."
    )
    advice = "Look for errors in the extreme rows. If they are real, use StableGraphical."
    return _Row(True, [names[position] for position in heavy], finding, advice)
