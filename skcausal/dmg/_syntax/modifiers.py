"""What may stand before the * of a term."""

import math
from typing import NamedTuple

from .expressions import Definition, to_postfix
from .tokens import LineError, Token, split_at

Entry = float | str | None  # a number, NaN for NA, a label, or None where nothing is said

_NUMERIC = ("start", "lower", "upper")
_NAMING = ("label", "equal")


class Modifier(NamedTuple):
    kind: str = ""  # the name of the call, or "" for values and labels
    entries: tuple[Entry, ...] = (None,)  # one for each group, or one for all

    def of_group(self, group: int) -> Entry:
        return self.entries[group if len(self.entries) > 1 else 0]


def read_modifier(tokens: list[Token]) -> Modifier:
    for kind in (*_NUMERIC, *_NAMING):
        if arguments := _arguments(tokens, kind):
            return read_call(kind, arguments)
    return Modifier("", _read_entries(tokens))


def read_call(kind: str, arguments: list[Token]) -> Modifier:
    if kind in ("lower", "upper") and [t.text for t in arguments] in (["Inf"], ["-", "Inf"]):
        return Modifier()
    entries = tuple(None if entry is math.nan else entry for entry in _read_entries(arguments))
    if any(isinstance(entry, str if kind in _NUMERIC else float) for entry in entries):
        example = {"label": '"a"', "equal": '"f =~ x2"'}.get(kind, "0.5")
        wanted = "a number" if kind in _NUMERIC else "a name"
        raise LineError(arguments[0].line, f"{kind}() takes {wanted}, as in {kind}({example})*x.")
    return Modifier("" if kind == "label" else kind, entries)


def _arguments(tokens: list[Token], function: str) -> list[Token]:
    """Empty unless the tokens are a call of that function."""
    is_call = [token.text for token in tokens[:2] + tokens[-1:]] == [function, "(", ")"]
    return tokens[2:-1] if is_call else []


def _read_entries(tokens: list[Token]) -> tuple[Entry, ...]:
    arguments = _arguments(tokens, "c")
    return tuple(map(_read_entry, split_at(arguments, ",") if arguments else [tokens]))


def _read_entry(tokens: list[Token]) -> Entry:
    if len(tokens) == 1 and tokens[0].kind == "string":
        return tokens[0].name or None
    if len(tokens) == 1 and tokens[0].kind == "name":
        return math.nan if tokens[0].text == "NA" else tokens[0].name
    try:
        is_constant = all(step.kind != "name" for step in to_postfix(tokens))
    except LineError:
        is_constant = False
    if not is_constant:
        raise unreadable(tokens, "a number, NA or a label. Write terms such as x + -0.5*z + a*w.")
    text = "".join(token.text for token in tokens)
    if not math.isfinite(value := float(Definition("", text).evaluate({}))):
        raise LineError(tokens[-1].line, f"{text} is too large or undefined. Give a finite value.")
    return value


def unreadable(tokens: list[Token], expected: str) -> LineError:
    written = " ".join(token.text for token in tokens[:8])
    return LineError(tokens[-1].line, f"{written!r} is not {expected}")
