"""What the estimators of a single linear DAG share."""

from abc import abstractmethod

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.base import BaseModel
from .._core.parameters import check_integer
from .._core.seeds import as_generator
from .._core.typing import Column, Floats, Seed, Table
from ..graph._effects import propagate, resolve_interventions
from ..graph._mixin import LinearGraphMixin


class LinearDagModel(LinearGraphMixin, BaseModel):
    """x = intercept + Bx + e, with independent disturbances e whose laws a model supplies."""

    intercept_: Floats

    @abstractmethod
    def _log_densities(self, residuals: Floats) -> Floats:
        """Elementwise, with one row a sample."""

    @abstractmethod
    def _draw_disturbances(self, n_samples: int, rng: np.random.Generator) -> Floats: ...

    def residuals(self, X: Table) -> Floats:
        """What its parents and its intercept leave of each variable.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to explain.

        Returns
        -------
        residuals : ndarray of shape (n_samples, n_features)
            In the units of X.
        """
        values = self._read(X)
        return values - values @ self.adjacency_matrix_.T - self.intercept_

    def transform(self, X: Table) -> Floats:
        """The same as `residuals`, for pipelines.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to transform.

        Returns
        -------
        residuals : ndarray of shape (n_samples, n_features)
            In the units of X.
        """
        return self.residuals(X)

    def score_samples(self, X: Table) -> Floats:
        """Log-density of each row under the fitted graph and laws, in the units of X.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to score.

        Returns
        -------
        log_density : ndarray of shape (n_samples,)
            Normalised, so comparable between models.
        """
        return self._log_densities(self.residuals(X)).sum(axis=1)

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        interventions: dict[Column, float] | None = None,
    ) -> Floats | pd.DataFrame:
        """Draw new rows from the fitted model.

        Parameters
        ----------
        n_samples : int, default=1
            Number of rows.
        random_state : int, RandomState or Generator, default=None
            Seed of these draws.
        interventions : dict, default=None
            Columns to hold at given values, by name or position.

        Returns
        -------
        rows : ndarray or DataFrame of shape (n_samples, n_features)
            A DataFrame if the model was fitted with column names.
        """
        check_is_fitted(self)
        check_integer("n_samples", n_samples, 1)
        held = resolve_interventions(interventions, self.variable_names_)
        inputs = self.intercept_ + self._draw_disturbances(n_samples, as_generator(random_state))
        rows = propagate(self.adjacency_matrix_, self.causal_order_, inputs, held)
        return self._like_training_table(rows)
