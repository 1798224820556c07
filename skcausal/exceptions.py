"""Warnings, so that each kind can be filtered.

Chains that disagree raise scikit-learn's :class:`~sklearn.exceptions.ConvergenceWarning`.
"""

__all__ = [
    "AssumptionWarning",
    "CollinearityWarning",
    "DurationWarning",
    "IdentifiabilityWarning",
    "ModelWarning",
    "TableWarning",
]


class AssumptionWarning(UserWarning):
    """The residuals of a graph learner break its assumptions, so some edges may be wrong.

    A fit raises at most one. It names the columns and the parameter that helps, and the column
    ``doubt`` of ``edges()`` marks the edges. See :doc:`/checking`.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", AssumptionWarning)
    """


class CollinearityWarning(UserWarning):
    """Some column is a linear function of others, exactly or up to rounding.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", CollinearityWarning)
    """


class DurationWarning(UserWarning):
    """By its pace so far, a fit or a bootstrap will take over a minute.

    It is raised at most once, and says what would shorten the work.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", DurationWarning)
    """


class IdentifiabilityWarning(UserWarning):
    """The data cannot determine part of the model, such as directions under Gaussian noise.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", IdentifiabilityWarning)
    """


class ModelWarning(UserWarning):
    """A structural equation model can be fitted, but does not seem to say what was meant.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ModelWarning)
    """


class TableWarning(UserWarning):
    """X can be fitted, but seems to hold something that is not data.

    Such are codes for "no answer", a row of totals, copied rows, a row number, and a column that
    is flat in one subject. The message names the column, row or value, and the remedy.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", TableWarning)
    """
