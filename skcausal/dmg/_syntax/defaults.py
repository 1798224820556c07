"""The parameters that lavaan's sem(), growth() or lavaan() adds to a text."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from .specification import Options, Parameter


@dataclass(frozen=True)
class _Roles:
    """Each list is in lavaan's order, which decides the sides and the order of its rows."""

    latents: list[str]
    observed: list[str]
    exogenous_latents: list[str]
    exogenous_observed: list[str]
    terminal: list[str]  # regressed on something, and neither a predictor nor an indicator


def latent_names(parameters: Sequence[Parameter]) -> list[str]:
    return _distinct(_sides(parameters, "=~")[0])


def exogenous_columns(given: Sequence[Parameter]) -> list[str]:
    return _find_roles(given).exogenous_observed


def with_defaults(
    given: Sequence[Parameter], options: Options, *, covariances: bool
) -> tuple[Parameter, ...]:
    """The given parameters, with covariances turned as lavaan prints them, then the rest.

    Thresholds are left out. The moments of exogenous columns are free whatever the defaults:
    lavaan takes them from the sample.
    """
    roles = _find_roles(given)
    rank = {name: place for place, name in enumerate(roles.latents + roles.observed)}
    turned = [
        replace(p, lhs=p.rhs, rhs=p.lhs) if p.op == "~~" and rank[p.lhs] > rank[p.rhs] else p
        for p in given
    ]
    taken = {(p.op, frozenset((p.lhs, p.rhs))) for p in given}
    added = [
        p
        for p in _defaults(turned, options)
        if (p.op, frozenset((p.lhs, p.rhs))) not in taken
        and (covariances or p.op != "~~" or p.lhs == p.rhs)
    ]
    return *(p for p in turned if p.op != "|"), *added


def _defaults(given: Sequence[Parameter], options: Options) -> Iterator[Parameter]:
    roles = _find_roles(given)
    yield from _variances(roles, _sole_indicators(given), options)
    for group in (roles.exogenous_latents, roles.terminal) if options.defaults != "none" else ():
        for lhs, rhs in combinations(group, 2):
            is_zero = options.orthogonal and lhs in roles.latents and rhs in roles.latents
            yield Parameter(lhs, "~~", rhs, 0.0 if is_zero else None)
    exogenous = roles.exogenous_observed
    for place, lhs in enumerate(exogenous):
        yield Parameter(lhs, "~~", lhs, 1.0 if lhs in options.n_levels else None)
        yield from (Parameter(lhs, "~~", rhs) for rhs in exogenous[place + 1 :])
    yield from _intercepts(roles, any(p.op == "~1" for p in given), options)


def _variances(roles: _Roles, error_free: set[str], options: Options) -> Iterator[Parameter]:
    for name in _distinct(roles.observed, roles.exogenous_observed) + roles.latents:
        value = 0.0 if options.defaults == "none" else None
        if options.std_lv and name in roles.latents:
            value = 1.0
        elif name in error_free:
            value = 0.0
        elif name in options.n_levels:
            value = 1.0
        yield Parameter(name, "~~", name, value)


def _intercepts(roles: _Roles, has_some: bool, options: Options) -> Iterator[Parameter]:
    is_growth = options.defaults == "growth"
    are_zero = is_growth or (options.defaults == "none" and has_some)
    exogenous = set(roles.exogenous_observed)
    for name in roles.observed:
        is_zero = name in options.n_levels or (are_zero and name not in exogenous)
        yield Parameter(name, "~1", "", 0.0 if is_zero else None)
    yield from (Parameter(name, "~1", "", None if is_growth else 0.0) for name in roles.latents)


def _find_roles(given: Sequence[Parameter]) -> _Roles:
    latents, indicators = latent_names(given), _sides(given, "=~")[1]
    outcomes, predictors = _sides(given, "~")
    left, right = _sides(given, "~~")
    # lavaan stops treating a column as exogenous once its moments are written out.
    spelled_out = left + right + _sides(given, "~1")[0]
    discrete = _sides(given, "|")[0]
    observed = _distinct(indicators + outcomes + predictors + spelled_out + discrete, latents)
    terminal = set(outcomes) - {*predictors, *indicators}
    return _Roles(
        latents,
        observed,
        _distinct(latents, indicators + outcomes),
        _distinct(predictors, latents + indicators + outcomes + spelled_out),
        [name for name in latents + observed if name in terminal],
    )


def _sole_indicators(given: Sequence[Parameter]) -> set[str]:
    """Those that are a latent's only indicator, and measure nothing else."""
    latents, indicators = _sides(given, "=~")
    n_indicators, n_latents = Counter(latents), Counter(indicators)
    return {
        indicator
        for latent, indicator in zip(latents, indicators, strict=True)
        if n_indicators[latent] == n_latents[indicator] == 1
    }


def _sides(parameters: Sequence[Parameter], op: str) -> tuple[list[str], list[str]]:
    chosen = [parameter for parameter in parameters if parameter.op == op]
    return [p.lhs for p in chosen], [p.rhs for p in chosen]


def _distinct(names: Sequence[str], excluded: Sequence[str] = ()) -> list[str]:
    unwanted = set(excluded)
    return [name for name in dict.fromkeys(names) if name not in unwanted]
