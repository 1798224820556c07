"""Faults in statements that are well formed."""

import difflib
from collections import defaultdict
from collections.abc import Sequence

from ..._table.validation import column_position
from ...graph._lavaan import quote
from .defaults import latent_names
from .merging import describe
from .specification import Parameter
from .statements import Mention
from .tokens import LineError


def check_names(mentions: Sequence[Mention], columns: list[str]) -> None:
    """Every variable is either a column or a latent."""
    latents = list(dict.fromkeys(mention.lhs for mention in mentions if mention.op == "=~"))
    observed = set(columns)
    known = observed.union(latents)
    for mention in mentions:
        if mention.op == "=~" and mention.lhs in observed:
            raise LineError(
                mention.lhs_line,
                f"The latent {mention.lhs!r} is named like a column. Rename the latent, or use ~ "
                "to regress on the column.",
            )
        if mention.lhs not in known:
            _refuse_unknown(mention.lhs, mention.lhs_line, columns, latents)
        if mention.op != "~1" and mention.rhs not in known:
            _refuse_unknown(mention.rhs, mention.line, columns, latents)


def _refuse_unknown(name: str, line: int, columns: list[str], latents: list[str]) -> None:
    nearest = difflib.get_close_matches(name, columns + latents, n=1)
    try:
        column_position(name, latents if set(nearest) & set(latents) else columns, "It")
    except ValueError as error:
        raise LineError(line, str(error)) from None


def check_parameters(parameters: Sequence[Parameter]) -> None:
    regressions = {(p.lhs, p.rhs) for p in parameters if p.op == "~"}
    labelled: dict[str, Parameter] = {}
    for p in parameters:
        if p.op in ("~", "=~") and p.lhs == p.rhs:
            raise LineError(p.line, f"{p.lhs!r} cannot depend on itself. Remove that term.")
        if p.op == "~~" and p.lhs == p.rhs and (p.value or 0) < 0:
            raise LineError(p.line, f"The variance of {p.lhs!r} is negative. Give 0 or more.")
        if p.label is None:
            continue
        if p.op == "~" and p.label != p.rhs and (p.lhs, p.label) in regressions:
            raise LineError(
                p.line,
                f"The label {p.label!r} is also a predictor. Interactions are not supported: add "
                "the product to the data as a column, or choose another label.",
            )
        if (first := labelled.setdefault(p.label, p)) is not p:
            raise LineError(
                p.line,
                f"The label {p.label!r} is on both {describe(first)} and {describe(p)}. Equality "
                "constraints are not supported: give each parameter its own label.",
            )


def check_scales(parameters: Sequence[Parameter]) -> None:
    """Fixed weights must tie each latent to a column or to a fixed variance."""
    latents = latent_names(parameters)
    tied: dict[str, list[str]] = defaultdict(list)
    for p in parameters:
        if p.value and p.op in ("=~", "~"):
            tied[p.lhs].append(p.rhs)
            tied[p.rhs].append(p.lhs)
    scaled = set(tied).difference(latents)
    scaled.update(p.lhs for p in parameters if p.value and p.op == "~~" and p.lhs == p.rhs)
    frontier = list(scaled)
    while frontier:
        reached = set(tied[frontier.pop()]) - scaled
        scaled |= reached
        frontier += reached
    for p in parameters:
        if p.op == "=~" and p.lhs not in scaled:
            raise LineError(
                p.line,
                f"The latent {p.lhs!r} has no scale, so its loadings and its variance cannot be "
                f"told apart. Fix a loading, as in 1*{quote(p.rhs)}, or its variance, as in "
                f"'{quote(p.lhs)} ~~ 1*{quote(p.lhs)}'.",
            )
