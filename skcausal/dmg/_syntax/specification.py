"""A model as a table of parameters."""

from dataclasses import dataclass, field

from .expressions import Definition


@dataclass(frozen=True)
class Parameter:
    """One row of lavaan's parameter table."""

    lhs: str
    op: str  # "=~", "~", "~~" or "~1"
    rhs: str  # "" for an intercept
    value: float | None = None  # None if free
    label: str | None = None
    line: int | None = None  # from 1, or the number of the edge; None if added by default
    is_freed: bool = field(default=False, compare=False)  # by NA
    is_default_marker: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Specification:
    """Every parameter of a model once: the user's, then the defaults."""

    observed: tuple[str, ...]  # in the order of the columns
    latents: tuple[str, ...]
    parameters: tuple[Parameter, ...]
    definitions: tuple[Definition, ...] = ()
