"""What every estimator offers."""

from abc import ABCMeta, abstractmethod
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._table.validation import check_new_table, default_names, row_labels
from .memory import Footprint
from .migrations import MIGRATIONS
from .parallel import Workers
from .seeds import as_generator
from .shared_docs import fill_docstring
from .typing import Floats, Seed, Table

_FORMAT_KEY = "_skcausal_format"


def _current_format() -> int:
    return len(MIGRATIONS) + 1


class BaseModel(TransformerMixin, BaseEstimator, metaclass=ABCMeta):
    """Owns the frame of `fit`, scoring, names and pickling. A model fills in the hooks."""

    # With metadata routing on, Pipeline.score always routes sample_weight.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    random_state: Seed
    n_jobs: int | None
    verbose: int
    variable_names_: list[str]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        fill_docstring(cls)

    def fit(self, X: Table, y: Any = None) -> Self:
        """Fit the model. A failed or interrupted call leaves the estimator as it was.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            One observation a row.
        y : array-like of shape (n_samples,), default=None
            Class labels for `LatentConnectivity`. Other estimators ignore it.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        before = dict(vars(self))
        try:
            for name in before:
                if name.endswith("_") and not name.startswith("__"):
                    delattr(self, name)
            self._fit(X, y, as_generator(self.random_state), Workers(self.n_jobs, self.verbose))
        except BaseException:
            self.__dict__ = before
            raise
        return self

    @abstractmethod
    def _fit(self, X: Table, y: Any, rng: np.random.Generator, workers: Workers) -> None:
        """Validate, solve and store. Every stored name ends in an underscore."""

    def _footprint(self, n_rows: int, n_columns: int) -> Footprint:
        """Asked when the training table is checked, to refuse a fit that is too large."""
        return Footprint(1.25 * n_rows * n_columns, 12 * n_columns**2)

    @abstractmethod
    def score_samples(self, X: Table) -> Floats:
        """Normalised log-density of each row, in the units of X."""

    def score(self, X: Table, y: Any = None) -> float:
        """Mean log-density of the rows, in the units of X. Higher is better.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to score.
        y : None
            Ignored.

        Returns
        -------
        score : float
            The mean of `score_samples`.
        """
        return float(self.score_samples(X).mean())

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Names of the columns that `transform` gives.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Must match the fitted names, if there are any.

        Returns
        -------
        names : ndarray of str
            The latent variables' names or, for residuals, the columns'.
        """
        checked = OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        modelled = checked[getattr(self, "_columns_", slice(None))]
        own = self.variable_names_ if input_features is None else modelled
        return np.asarray(getattr(self, "latent_names_", None) or own, dtype=object)

    def _read(self, X: Table) -> Floats:
        check_is_fitted(self)
        return check_new_table(self, X, self.variable_names_, allow_nan=self._allows_nan)

    @property
    def _allows_nan(self) -> bool:
        return self.__sklearn_tags__().input_tags.allow_nan

    def _like_training_table(self, rows: Floats, source: Table = None) -> Floats | pd.DataFrame:
        """A frame if names were fitted, with the index of `source` if that has one."""
        unnamed = self.variable_names_ == default_names(len(self.variable_names_))
        if unnamed and not hasattr(self, "feature_names_in_"):
            return rows
        return pd.DataFrame(rows, row_labels(source), self.variable_names_)

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), _FORMAT_KEY: _current_format()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored = state.pop(_FORMAT_KEY)
        if stored > _current_format():
            raise ValueError(
                f"This {type(self).__name__} was stored in format {stored} by a newer skcausal; "
                f"this release reads formats up to {_current_format()}. Upgrade skcausal."
            )
        for migrate in MIGRATIONS[stored - 1 :]:
            state = migrate(type(self), state)
        super().__setstate__(state)
