"""What a fitted SLIM says of rows and of effects."""

from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from ..._core.seeds import as_generator
from ..._core.typing import Column, Floats, Seed, Table
from ..._noise import Signals
from ..._structural.equations import Links, linear_links
from ...graph._lavaan import to_lavaan
from ...graph._mixin import LinearGraphMixin
from .._dag.predictive import DagPredictive
from .._dag.twins import twin_posteriors
from .._factor.predictive import FactorPredictive
from .._sampled_study import SampledStudyModel

_CONTINUOUS = "continuous", "censored"


class LinearModel(SampledStudyModel, LinearGraphMixin):
    """`posterior_` holds a DAG or a factor model, as `structure_` says."""

    structure_: str
    underlying_matrix_: Floats

    def _links_of(self, draw: Mapping[str, Any]) -> Links:
        return linear_links(draw.get("underlying_weights", draw["weights"]))

    def _reported_effects(self) -> dict[str, Floats]:
        return {"weights": self.underlying_matrix_}

    def _predictive(self) -> FactorPredictive:
        signals = Signals.load(self._signals_)
        # A fit that was stored without this must score as it did.
        spreads = getattr(self, "_spreads_particles_", False)
        if self.structure_ == "factor":
            return FactorPredictive(self.posterior_, signals, spreads_particles=spreads)
        return DagPredictive(
            self.posterior_, signals, self._hidden_signals, spreads_particles=spreads
        )

    def _twins(self, cause: int) -> Iterator[Self]:
        signals = Signals.load(self._signals_)
        if "latent_shape" not in self.posterior_ or not (
            signals.kind == self._hidden_signals.kind == "adaptive"
        ):
            return
        kinds = [self._coding[node].kind for node in range(len(self.variable_names_))]
        is_continuous = np.isin(kinds, _CONTINUOUS)
        mirrored = signals.mirrored_shapes()
        for posterior in twin_posteriors(self.posterior_, cause, is_continuous, mirrored):
            twin = object.__new__(type(self))
            twin.__dict__ = {**vars(self), "posterior_": posterior}
            yield twin

    def to_lavaan(self) -> str:
        """Write the reported graph as model text, for `GaussianDMG` or lavaan.

        Returns
        -------
        model : str
            Regressions for the edges, ``~~`` for the pairs that share a hidden cause, and ``=~``
            for named latent variables. Covariates and conditions are left out.
        """
        return to_lavaan(self.edges(), self.variable_names_, self.latent_names_)

    def score_samples(self, X: Table) -> Floats:
        """Log of the posterior predictive density of each row, in the units of X.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to score, each on the values that it has. NaN is missing.

        Returns
        -------
        log_density : ndarray of shape (n_samples,)
            Averaged over posterior draws, which are the same for every row and call.
        """
        if not self._is_plain:
            return self._score_cells(X)
        return self._predictive().log_density(self._read(X))

    def residuals(self, X: Table) -> Floats:
        """What its parents and the expected latents leave of each variable, gaps being filled.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to explain.

        Returns
        -------
        residuals : ndarray of shape (n_samples, n_features)
            In the units of X.
        """
        if not self._is_plain:
            return self._expect(X, reported=True).residuals
        values = self._read(X)
        is_open = self.latent_names_ or np.isnan(values).any()
        latents, filled = self._predictive().complete(values) if is_open else (values, values)
        explained = latents @ self.components_ if self.latent_names_ else 0
        if self.structure_ == "dag":
            explained = explained + filled @ self.adjacency_matrix_.T
        return filled - explained - self.intercept_

    def impute(self, X: Table) -> Floats | pd.DataFrame:
        """Fill the gaps with their expected values, given the rest of each row.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows, with NaN where a value is missing.

        Returns
        -------
        filled : ndarray or DataFrame of shape (n_samples, n_features)
            A DataFrame if the model was fitted with column names.
        """
        if not self._is_plain:
            return self._impute_cells(X)
        values = self._read(X)
        return self._like_training_table(self._predictive().complete(values)[1], X)

    def transform(self, X: Table) -> Floats:
        """The expected factors, or hidden causes of a given number, or else the residuals.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to transform.

        Returns
        -------
        transformed : ndarray of shape (n_samples, n_components) or (n_samples, n_features)
            Named by `get_feature_names_out`.
        """
        if not self._is_plain and self.latent_names_:
            return self._expected_latents(X)
        if not self.latent_names_:
            return self.residuals(X)
        return self._predictive().complete(self._read(X))[0]

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        interventions: dict[Column, Any] | None = None,
        condition: Any = None,
    ) -> Floats | pd.DataFrame:
        """Draw new rows from the posterior predictive distribution.

        Parameters
        ----------
        n_samples : int, default=1
            Number of rows. With `lags`, they are the steps that follow the training series.
        random_state : int, RandomState or Generator, default=None
            Seed of these draws.
        interventions : dict, default=None
            Columns of a DAG to hold at given values, by name or position.
        condition : label, default=None
            Of all the rows. None deals them to the fitted conditions. Covariates are drawn from
            those of training rows, and context columns come back beside the variables.

        Returns
        -------
        rows : ndarray or DataFrame of shape (n_samples, n_features)
            A DataFrame if the model was fitted with column names.
        """
        if not self._is_plain or condition is not None:
            return self._sample_cells(n_samples, random_state, interventions, condition)
        held, rng = self._held(n_samples, interventions), as_generator(random_state)
        return self._like_training_table(self._predictive().sample(n_samples, held, rng))
