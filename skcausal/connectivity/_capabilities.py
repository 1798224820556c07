"""What a fitted LatentConnectivity tells the tools."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._checks.advice import Advice
from .._checks.disturbances import MIN_ROWS, Disturbances, among_last, of_dag, unmix
from .._checks.unmixing import decorrelate_errors
from .._core.typing import Effects, Floats, Integers, Table
from .._mcmc.alignment import match_components
from .._table.labels import class_codes
from ..graph._effects import named_effects, total_effects


class ModuleCapabilities:
    classes_: np.ndarray
    components_: Floats
    latent_names_: list[str]
    latent_covariances_: Floats
    adjacency_matrices_: Floats
    causal_orders_: Integers

    def _disturbances(self, X: Table, y: Any, rng: np.random.Generator) -> list[Disturbances]:
        return _of_modules(self, X, y, rng)

    def _advice(self) -> Advice:
        return Advice(
            "Raise n_components. If columns belong to several modules, try SLIM with "
            "structure='factor'; to predict, covariance_type='shrunk'. Rows that are close in time "
            "also raise this flag: check again on every few rows.",
            directions="Read such edges as undirected, as with directed=False.",
        )

    def _refit_parameters(self, *, same_input: bool) -> dict[str, Any]:
        return {"n_components": len(self.components_), "per_class": len(self.classes_) > 1}

    def _match_latents(self, refit: Any) -> tuple[Integers, Floats]:
        return match_components(refit.components_, self.components_)

    def _class_effects(self, order: Integers, *, total: bool) -> Effects:
        names, found = self.latent_names_, Effects()
        for code, label in enumerate(self.classes_.tolist()):
            if hasattr(self, "adjacency_matrices_"):
                matrix = self.adjacency_matrices_[code]
                matrix = total_effects(matrix, self.causal_orders_[code]) if total else matrix
                tags = [label] if total else ["directed", label]
                found |= named_effects(matrix[np.ix_(order, order)], names, names, *tags)
            elif not total:
                matrix = np.tril(self.latent_covariances_[code][np.ix_(order, order)], -1)
                found |= named_effects(matrix, names, names, "bidirected", label)
        return found

    def _check_effect(self, cause: str, effect: str) -> None:
        if not (hasattr(self, "adjacency_matrices_") and {cause, effect} <= {*self.latent_names_}):
            raise ValueError(
                f"LatentConnectivity has effects only among its modules {self.latent_names_}, and "
                "with directed=True. For intervals on loadings and covariances, use bootstrap."
            )


def _of_modules(model: Any, X: Table, y: Any, rng: np.random.Generator) -> list[Disturbances]:
    """One set for all rows and, for graphs among modules, one more for each class."""
    codes = class_codes(model, y, len(X))
    # Undoing `residuals` and `transform` reads X with the model's own checks.
    activities = np.asarray(model.transform(X, y))
    centred = model.residuals(X, y) + activities @ model.components_
    centred /= np.sqrt(model.noise_variances_[codes])[:, None]
    loadings = pd.DataFrame(model.components_.T, model.variable_names_, model.latent_names_)
    found, modules = unmix(centred, loadings, np.ones(len(loadings)), rng)
    connected = np.zeros((modules.shape[1],) * 2, dtype=bool)
    sets = [replace(found, independent=among_last(connected, found.independent))]
    for code, weights in enumerate(getattr(model, "adjacency_matrices_", ())):
        if (codes == code).sum() >= MIN_ROWS:
            suffix = f" in {model.classes_.tolist()[code]!r}" * (len(model.classes_) > 1)
            equations = np.eye(len(weights)) - weights
            residuals = centred[codes == code] @ model.components_.T @ equations.T
            graph = of_dag(residuals, [name + suffix for name in model.latent_names_], weights)
            values = decorrelate_errors(residuals, equations @ equations.T, rng)
            sets.append(replace(graph, values=values))
    return sets
