"""Arguments that lavaan takes with the data, and fit does not."""

from collections.abc import Collection

_WEIGHTS = (
    "Sampling weights are not supported. Leave them out, and model the columns that decided who "
    "was sampled."
)
_REASONS = {
    "sample_weight": _WEIGHTS,
    "sampling_weights": _WEIGHTS,
    "cluster": "Two-level models and clustered errors are not supported. Model one level.",
    "sample_cov": "Pass a covariance matrix to GaussianDMG's fit_moments.",
}


def refuse_arguments(names: Collection[str], parameters: Collection[str]) -> None:
    for name in names:
        reason = "Pass it to the constructor." if name in parameters else _REASONS.get(name, "")
        raise TypeError(f"fit() got an unexpected keyword argument {name!r}. {reason}".strip())
