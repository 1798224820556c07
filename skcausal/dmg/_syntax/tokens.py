"""Text cut into tokens, and tokens gathered into statements."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from ...graph._lavaan import BARE_NAME

_NEWLINE = re.compile(r"\r\n?|\n")
_TOKEN = re.compile(
    rf"""
      (?P<blank>\s++|[\#!][^\r\n]*+)
    | (?P<name>`(?:[^`]|``)*+`|{BARE_NAME})
    | (?P<string>"[^"\r\n]*+"|'[^'\r\n]*+')
    | (?P<number>(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?+(?![\w.]))
    | (?P<symbol>~\*~|=[ \t]*+~|~~|<~|:=|[=<>]=|<->|<-(?![0-9.])|->|[\w.]++|.)
    """,
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str  # "name", "number", "string" or "symbol"
    text: str  # as written, so a quoted name never equals a symbol or a keyword
    line: int

    @property
    def name(self) -> str:
        if self.kind == "string":
            return self.text[1:-1]
        return self.text[1:-1].replace("``", "`") if self.text[0] == "`" else self.text


class LineError(ValueError):
    """A fault on one line, raised by code that does not have the line's text."""

    def __init__(self, line: int | None, problem: str) -> None:
        super().__init__(problem)
        self.line = line


def split_lines(text: str) -> list[str]:
    return _NEWLINE.split(text)


def tokenize(text: str) -> Iterator[Token]:
    line = 1
    for match in _TOKEN.finditer(text):
        kind, written = str(match.lastgroup), match.group()
        if kind == "symbol":
            yield Token(kind, "".join(written.split()), line)
        elif kind != "blank":
            yield Token(kind, written, line)
        if "\n" in written or "\r" in written:
            line += len(_NEWLINE.findall(written))


def split_statements(text: str) -> list[list[Token]]:
    """A line continues the one before if a symbol joins them."""
    statements: list[list[Token]] = [[]]
    for token in tokenize(text):
        if token.text == ";":
            statements.append([])
        elif statements[-1] and _are_apart(statements[-1][-1], token):
            statements.append([token])
        else:
            statements[-1].append(token)
    return [statement for statement in statements if statement]


def split_at(tokens: list[Token], separator: str) -> list[list[Token]]:
    """At each separator outside parentheses."""
    parts: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        depth += (token.text == "(") - (token.text == ")")
        if token.text != separator or depth > 0:
            parts[-1].append(token)
        elif parts[-1] and token is not tokens[-1]:
            parts.append([])
        else:
            raise LineError(token.line, f"A {separator} lacks a term on one side. Remove it.")
    return parts


def _are_apart(last: Token, following: Token) -> bool:
    return (
        following.line > last.line
        and (following.kind != "symbol" or following.text == "(")
        and (last.kind != "symbol" or last.text == ")")
        and following.line > last.line + len(_NEWLINE.findall(last.text))
    )
