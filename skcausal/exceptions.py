"""Warnings, so that each kind can be filtered.

Chains that disagree raise scikit-learn's :class:`~sklearn.exceptions.ConvergenceWarning`.
"""

__all__ = ["CollinearityWarning"]


class CollinearityWarning(UserWarning):
    """Some column is an exact linear function of others.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", CollinearityWarning)
    """
