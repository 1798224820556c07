"""Warnings, so that each kind can be filtered.

Chains that disagree raise scikit-learn's :class:`~sklearn.exceptions.ConvergenceWarning`.
"""

__all__ = ["CollinearityWarning", "IdentifiabilityWarning"]


class CollinearityWarning(UserWarning):
    """Some column is an exact linear function of others.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", CollinearityWarning)
    """


class IdentifiabilityWarning(UserWarning):
    """The data cannot determine part of the model, such as directions under Gaussian noise.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", IdentifiabilityWarning)
    """
