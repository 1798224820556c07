"""The given terms of a study, as further variables that come first and have no equation."""

from dataclasses import dataclass, replace

from .._core.typing import Integers
from .._table.context import Context
from .._table.groups import Groups
from ..graph._constraints import Constraints, with_sources


def with_given(constraints: Constraints, context: Context | None, n_hidden: int = 0) -> Constraints:
    """After the columns come any hidden causes, and then the given terms."""
    size = len(constraints.allowed)
    constraints = with_sources(constraints, n_hidden) if n_hidden else constraints
    if context is None or not context.n_terms:
        return constraints
    constraints, first = with_sources(constraints, context.n_terms), size + n_hidden
    constraints.allowed[size:] = False
    constraints.required[:size, first:] = True
    return replace(constraints, n_given=context.n_terms)


@dataclass(frozen=True, eq=False)
class Given:
    """What a chain needs to know of the context."""

    n_terms: int
    groups: Groups | None
    lag_classes: Integers  # (effect, lagged term)
    edge_cost: float = 0
