"""The class labels that come with the rows."""

from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Integers


def check_labels(y: Any, n_samples: int) -> pd.Series:
    labels = y if isinstance(y, list | pd.Series) else np.asarray(y)
    if isinstance(labels, np.ndarray) and labels.shape == (n_samples, 1):
        labels = labels[:, 0]
    if getattr(labels, "ndim", 1) != 1 or len(labels) != n_samples:
        raise ValueError(f"y must give one class label for each of the {n_samples} rows of X.")
    return pd.Series(labels)


def class_codes(model: Any, y: Any, n_samples: int) -> Integers:
    """Each row's place among the fitted classes; 0 if the model has none."""
    if len(getattr(model, "classes_", ())) < 2:
        return np.zeros(n_samples, dtype=int)
    codes = pd.Index(model.classes_, tupleize_cols=False).get_indexer(check_labels(y, n_samples))
    if (codes < 0).any():
        raise ValueError(
            "y holds labels that were not fitted. Pass an unfitted estimator, or only rows of the "
            "classes in classes_."
        )
    return codes
