"""Say in plain words where data break the assumptions of a graph."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from .._parameters import check_real
from .._typing import Booleans, Floats, Table
from .._validation import column_names, listing
from ..dmg import GaussianDMG, ProbitDMG
from ..slim import CSLIM
from ..stable import StableGraphical
from ._models import final_input, final_step, fitted_graph, is_fitted, seeded_clone
from ._residual_tests import dependence_p_values, gaussian_p_values, heavy_tail_p_values

_MIN_ROWS = 30
# Not the caller's significance: here a smaller level raises more alarms, not fewer. It is strict
# because the search has already picked the order whose disturbances look least Gaussian.
_GAUSSIAN_LEVEL = 0.005


class _Row(NamedTuple):
    flagged: bool
    variables: list[Any]
    finding: str
    advice: str = ""


def check_assumptions(estimator: Any, X: Table, *, significance: float = 0.05) -> pd.DataFrame:
    """Look in the disturbances of a graph for reasons to distrust it.

    Parameters
    ----------
    estimator : graph estimator or Pipeline
        Left untouched. If it is not fitted, a clone is fitted to X. CSLIM and ProbitDMG are
        refused, since their residuals are not independent draws of the disturbances.
    X : array-like or DataFrame of shape (n_samples, n_features)
        The training data or new rows. Rows with gaps in modelled columns are left out.
    significance : float, default=0.05
        Bound on the chance that "dependence" or "heavy tails" is flagged anywhere, when the graph
        is right and its disturbances are independent with finite variance. It rests on
        large-sample approximations.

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
    if isinstance(model := final_step(estimator), CSLIM | ProbitDMG):
        raise ValueError(
            f"estimator is a {type(model).__name__}, whose residuals are not independent draws of "
            "its disturbances, so these tests do not apply. Compare models by score on held-out "
            "rows instead."
        )
    if not is_fitted(estimator):
        estimator = seeded_clone(estimator, 0, keep_own=True).fit(X)
    model = fitted_graph(estimator)
    residuals, edges = _complete_residuals(model, final_input(estimator, X)), model.edges()
    rows = {
        # Half the level, halved again: in simulations the test erred at up to twice its level.
        "dependence": _dependence(model, edges, residuals, significance / 4),
        "gaussian": _gaussian(model, residuals),
        "heavy tails": _heavy_tails(model, residuals, significance / 2),
    }
    return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="check"))


def _complete_residuals(model: Any, X: Table) -> Floats:
    """A filled gap has a residual that is too small and depends on the rest of its row."""
    residuals = np.asarray(model.residuals(X))
    gaps = pd.isna(np.asarray(X))
    columns = pd.Index(column_names(X, gaps.shape[1])).get_indexer(model.variable_names_)
    residuals = residuals[~(gaps[:, columns] if (columns >= 0).all() else gaps).any(axis=1)]
    if len(residuals) < _MIN_ROWS:
        raise ValueError(
            f"X has {len(residuals)} rows without gaps, and the checks need {_MIN_ROWS}. "
            "Pass more rows, or fit without the columns that have most gaps."
        )
    return residuals


def _relations(model: Any, edges: pd.DataFrame) -> tuple[Booleans, Booleans]:
    """Among columns: at [i, j] whether j is an ancestor of i, and whether they may be dependent."""
    size = len(model.variable_names_)
    nodes = pd.Index([*model.variable_names_, *getattr(model, "latent_names_", ())])
    causes, effects = (nodes.get_indexer(edges[end]) for end in ("cause", "effect"))
    two_heads = (edges["kind"] == "bidirected").to_numpy() if "kind" in edges else causes < 0
    directed, allowed = np.zeros((2, len(nodes), len(nodes)), dtype=bool)
    directed[effects[~two_heads], causes[~two_heads]] = True
    allowed[effects[two_heads], causes[two_heads]] = True
    # An estimated latent mixes the disturbances of all the columns that inform it.
    joined = directed | directed.T | allowed | allowed.T
    informs = joined[:, size:].any(axis=1)
    informs |= (allowed | allowed.T)[informs].any(axis=0)
    allowed |= allowed.T | np.outer(informs, informs)
    is_ancestor = np.isfinite(csgraph.shortest_path(directed.astype(float), unweighted=True))
    return is_ancestor[:size, :size], allowed[:size, :size]


def _dependence(model: Any, edges: pd.DataFrame, residuals: Floats, significance: float) -> _Row:
    names, (is_ancestor, allowed) = model.variable_names_, _relations(model, edges)
    pairs = np.argwhere(np.triu(~allowed, 1))
    if len(pairs) == 0:
        return _Row(False, [], "Not tested: the model has no pair of independent disturbances.")
    adjusted = dependence_p_values(residuals, is_ancestor)[*pairs.T] * len(pairs)
    ranked = np.argsort(adjusted, kind="stable")
    found = [(names[i], names[j]) for i, j in pairs[ranked[adjusted[ranked] < significance]]]
    if not found:
        return _Row(False, [], f"No dependence found (pairs tested: {len(pairs)}).")
    finding = (
        f"The disturbances are dependent in {len(found)} of {len(pairs)} pairs, most clearly "
        f"{found[0][0]!r} and {found[0][1]!r}. A hidden cause, a non-linear effect or a wrong "
        "edge does this, and the edges near these pairs may be wrong."
    )
    if hasattr(model, "effect_curve"):
        advice = "For a hidden cause, raise n_latents. Causes that interact fit no estimator here."
    else:
        advice = (
            "For a non-linear effect, try SNIM. For a hidden cause, try SLIM with more n_latents, "
            "or a bi-directed edge in GaussianDMG."
        )
    return _Row(True, found, finding, advice)


def _gaussian(model: Any, residuals: Floats) -> _Row:
    if isinstance(model, GaussianDMG):
        return _Row(False, [], "Not tested: this model is given its directions.")
    if hasattr(model, "effect_curve"):
        return _Row(False, [], "Not tested: a curved effect shows its direction under any noise.")
    names, looks_gaussian = model.variable_names_, gaussian_p_values(residuals) > _GAUSSIAN_LEVEL
    # One non-Gaussian end is enough to direct an edge.
    in_doubt = (model.adjacency_matrix_ != 0) & np.outer(looks_gaussian, looks_gaussian)
    found = [(names[j], names[i]) for i, j in np.argwhere(in_doubt)]
    if not found:
        return _Row(False, [], "No edge joins two disturbances that look Gaussian.")
    finding = (
        f"Both disturbances look Gaussian on {len(found)} of "
        f"{np.count_nonzero(model.adjacency_matrix_)} edges, such as {found[0][0]!r} -> "
        f"{found[0][1]!r}. The data may not tell the direction of such an edge."
    )
    advice = (
        "Settle directions with prior_knowledge, read the doubt in SLIM's edge_probabilities_, "
        "or use GaussianDMG, which infers none."
    )
    return _Row(True, found, finding, advice)


def _heavy_tails(model: Any, residuals: Floats, significance: float) -> _Row:
    if isinstance(model, StableGraphical):
        return _Row(False, [], "Not tested: this model allows very heavy tails.")
    names = model.variable_names_
    heavy = np.flatnonzero(heavy_tail_p_values(residuals) * len(names) < significance)
    if len(heavy) == 0:
        return _Row(False, [], "No very heavy tails found.")
    finding = (
        f"The disturbances of {listing(names, heavy)} have tails as heavy as those of a law "
        "without a variance, so a few rows may decide the fit."
    )
    advice = "Look for errors in the extreme rows. If they are real, use StableGraphical."
    return _Row(True, [names[position] for position in heavy], finding, advice)
