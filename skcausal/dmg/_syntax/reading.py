"""Any form of model, read against the columns of a table."""

from typing import Any

from .defaults import latent_names
from .edge_lists import read_edge_list
from .lavaan import read_text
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

    Returns
    -------
    specification : Specification
        The variables, parameters and definitions.

    Examples
    --------
    >>> specification = specify("y ~ 0.5*x", ["x", "y", "id"])
    >>> specification.observed
    ('x', 'y')
    >>> [p.lhs + p.op + p.rhs for p in specification.parameters if p.value is None]
    ['y~~y', 'x~~x', 'y~1', 'x~1']
    """
    columns = list(columns)
    if isinstance(model, str):
        parameters, definitions = read_text(model, columns)
    else:
        parameters, definitions = read_edge_list(model, columns), ()
    modelled = {parameter.lhs for parameter in parameters}  # each variable has a variance
    observed = tuple(name for name in columns if name in modelled)
    return Specification(observed, tuple(latent_names(parameters)), parameters, definitions)
