"""Any form of model, read against the columns of a table."""

from typing import Any

from .edge_lists import given_edges, read_edge_list
from .lavaan import names_in_text, read_text
from .options import check_options
from .specification import Options, Specification


def specify(model: Any, columns: list[str], options: Options | None = None) -> Specification:
    """List every parameter of a model.

    Parameters
    ----------
    model : str, list of edges or DataFrame
        Text in lavaan's syntax, which gets the defaults of ``sem(fixed.x=FALSE,
        meanstructure=TRUE)``. Or edges, which get no default covariances: (cause, effect),
        (cause, "->", effect) and (a, "<->", b) by name or position, or a table of names with
        columns ``cause``, ``effect`` and, optionally, ``kind``.
    columns : list of str
        The names of the data's columns.
    options : Options, optional
        The groups, the discrete columns, and other defaults.

    Returns
    -------
    specification : Specification
        The variables, parameters, definitions and constraints.

    Examples
    --------
    >>> specification = specify("y ~ 0.5*x", ["x", "y", "id"])
    >>> specification.observed
    ('x', 'y')
    >>> [p.lhs + p.op + p.rhs for p in specification.parameters if p.value is None]
    ['y~~y', 'x~~x', 'y~1', 'x~1']
    """
    read = read_text if isinstance(model, str) else read_edge_list
    return read(model, list(columns), check_options(options or Options()))


def modelled_columns(model: Any, columns: list[str]) -> list[str]:
    """Those that `specify` will call observed, found before groups and levels are known."""
    columns = list(columns)
    if isinstance(model, str):
        names = names_in_text(model, columns)
    else:
        names = {name for p in given_edges(model, columns) for name in (p.lhs, p.rhs)}
    return [name for name in columns if name in names]
