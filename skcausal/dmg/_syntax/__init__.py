"""From lavaan text or a list of edges to the full table of a model's parameters."""

from .expressions import Definition
from .formatting import format_covariance_graph
from .groups import warn_of_idle_options
from .reading import modelled_columns, specify
from .specification import Linear, Options, Parameter, Specification

__all__ = [
    "Definition",
    "Linear",
    "Options",
    "Parameter",
    "Specification",
    "format_covariance_graph",
    "modelled_columns",
    "specify",
    "warn_of_idle_options",
]
