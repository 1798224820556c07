"""Parameters named by a string, as in equal("f =~ x2") and in group_partial."""

import difflib
from collections.abc import Sequence

from .merging import describe, identity
from .specification import Parameter, Specification
from .statements import RELATIONS, read_mentions, split_at_operator
from .tokens import LineError, split_statements

Places = dict[tuple[str, ...], list[int]]


def places_by_identity(specification: Specification) -> Places:
    """Where each parameter is in the table, group after group."""
    places: Places = {}
    for place, parameter in enumerate(specification.table):
        places.setdefault(identity(parameter), []).append(place)
    return places


def look_up(text: str, places: Places) -> list[tuple[str, ...]]:
    """The identities that the text names; none if any is not in the model."""
    try:
        statements = [split_at_operator(own) for own in split_statements(text)]
        if any(own.operator.text not in RELATIONS for own in statements):
            return []
        named = [identity(mention) for own in statements for mention in read_mentions(*own)]
    except LineError:
        return []
    return named if all(key in places for key in named) else []


def hint(text: str, table: Sequence[Parameter]) -> str:
    written = {describe(parameter)[1:-1] for parameter in table}
    nearest = difflib.get_close_matches(text, written, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    return "Write it as in 'f =~ x2', 'x3 ~ 1' or 'x1 | t1'."
