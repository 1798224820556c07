"""A model written in lavaan's syntax."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from .assembly import assemble
from .checks import check_lengths, check_names, check_parameters, check_variances
from .constraints import constrain
from .definitions import define
from .merging import merge_mentions
from .scales import check_scales
from .specification import Options, Specification
from .statements import COMPARISONS, RELATIONS, Mention, Statement, read_mentions, split_at_operator
from .thresholds import check_order, free_underlying
from .ties import apply_ties, written_ties
from .tokens import LineError, split_lines, split_statements

_LINE_SHOWN = 120


def read_text(text: str, columns: list[str], options: Options) -> Specification:
    with _quoting_lines(text):
        statements, mentions = _parse(text, columns)
        specification = _tabulate(mentions, columns, options)
        formulas = [own for own in statements if own.operator.text == ":="]
        specification = replace(specification, definitions=define(formulas, specification.table))
        comparisons = [own for own in statements if own.operator.text in COMPARISONS]
        specification = free_underlying(constrain(specification, comparisons, mentions))
        for group in map(specification.of_group, range(options.n_groups)):
            check_parameters(group.parameters)
            check_order(group.thresholds)
            if options.defaults == "none":
                check_variances(group)
        check_scales(specification)
        return specification


def names_in_text(text: str, columns: list[str]) -> set[str]:
    with _quoting_lines(text):
        mentions = _parse(text, columns)[1]
    return {own.lhs for own in mentions} | {m.rhs for m in mentions if m.op not in ("~1", "|")}


@contextmanager
def _quoting_lines(text: str) -> Iterator[None]:
    try:
        yield
    except LineError as error:
        number = error.line or 1
        line = split_lines(text)[number - 1].strip()
        shown = line if len(line) <= _LINE_SHOWN else line[:_LINE_SHOWN] + "..."
        raise ValueError(f"model, line {number}, {shown!r}: {error}") from None


def _parse(text: str, columns: list[str]) -> tuple[list[Statement], list[Mention]]:
    statements, mentions = [], list[Mention]()
    for statement in map(split_at_operator, split_statements(text)):
        statements.append(statement)
        if statement.operator.text in RELATIONS:
            mentions += read_mentions(*statement)
    if not mentions:
        raise LineError(1, "The model is empty. Write a statement such as 'y ~ x', or pass None.")
    check_names(mentions, columns)
    return statements, mentions


def _tabulate(mentions: list[Mention], columns: list[str], options: Options) -> Specification:
    check_lengths(mentions, options.n_groups)
    markers = options.defaults != "none" and not options.std_lv
    groups = [merge_mentions(mentions, group, markers=markers) for group in range(options.n_groups)]
    specification, ties = assemble(groups, columns, options, covariances=True)
    return apply_ties(specification, [*written_ties(specification, mentions), *ties])
