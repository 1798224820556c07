"""Faults in statements that are well formed."""

import difflib
from collections.abc import Sequence

from ..._table.validation import column_position
from ...graph._lavaan import quote
from .specification import Parameter, Specification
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
        if mention.op not in ("~1", "|") and mention.rhs not in known:
            _refuse_unknown(mention.rhs, mention.line, columns, latents)


def _refuse_unknown(name: str, line: int, columns: list[str], latents: list[str]) -> None:
    nearest = difflib.get_close_matches(name, columns + latents, n=1)
    try:
        column_position(name, latents if set(nearest) & set(latents) else columns, "It")
    except ValueError as error:
        raise LineError(line, str(error)) from None


def check_parameters(parameters: Sequence[Parameter]) -> None:
    regressions = {(p.lhs, p.rhs) for p in parameters if p.op == "~"}
    for p in parameters:
        if p.op in ("~", "=~") and p.lhs == p.rhs:
            raise LineError(p.line, f"{p.lhs!r} cannot depend on itself. Remove that term.")
        if p.op == "~~" and p.lhs == p.rhs and (p.value or 0) < 0:
            raise LineError(p.line, f"The variance of {p.lhs!r} is negative. Give 0 or more.")
        if p.op == "~" and p.label != p.rhs and (p.lhs, p.label) in regressions:
            raise LineError(
                p.line,
                f"The label {p.label!r} is also a predictor. Interactions are not supported: add "
                "the product to the data as a column, or choose another label.",
            )


def check_lengths(mentions: Sequence[Mention], n_groups: int) -> None:
    for mention in mentions:
        if (length := len(mention.modifier.entries)) in (1, n_groups):
            continue
        if n_groups == 1:
            raise LineError(
                mention.line,
                "c(...) is for several groups, and there is one. Name the column of the groups in "
                "group, or give one value or one label.",
            )
        raise LineError(
            mention.line,
            f"c(...) has {length} entries, but there are {n_groups} groups. Give one for each.",
        )


def check_variances(group: Specification) -> None:
    """With defaults="none", a forgotten variance is 0, which leaves the data no likelihood."""
    variances = [p for p in group.parameters if p.op == "~~" and p.lhs == p.rhs]
    varying = {p.lhs for p in variances if p.value != 0}
    edges = [
        (p.lhs, p.rhs) if p.op == "=~" else (p.rhs, p.lhs)
        for p in group.parameters
        if p.op in ("=~", "~") and p.value != 0
    ]
    # A column that other columns determine has no variance to call its own.
    edges = [own for own in edges if not set(own).isdisjoint(group.latents)]
    while reached := {effect for cause, effect in edges if cause in varying} - varying:
        varying |= reached
    for p in reversed(variances):  # latents first, since their indicators would follow
        if p.line is None and p.lhs not in varying:
            lines = [own.line for own in group.table if own.line and p.lhs in (own.lhs, own.rhs)]
            raise LineError(
                min(lines, default=None),
                f"{p.lhs!r} has no variance of its own, since defaults='none' adds none. Write "
                f"'{quote(p.lhs)} ~~ {quote(p.lhs)}', or pass defaults='sem'.",
            )
