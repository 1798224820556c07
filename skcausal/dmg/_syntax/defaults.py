"""The parameters that lavaan's sem() adds, with fixed.x=FALSE and meanstructure=TRUE."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from .specification import Parameter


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


def with_defaults(given: Sequence[Parameter], *, covariances: bool) -> tuple[Parameter, ...]:
    """The given parameters, with covariances turned as lavaan prints them, then the rest."""
    roles = _find_roles(given)
    rank = {name: place for place, name in enumerate(roles.latents + roles.observed)}
    turned = [
        replace(p, lhs=p.rhs, rhs=p.lhs) if p.op == "~~" and rank[p.lhs] > rank[p.rhs] else p
        for p in given
    ]
    taken = {(p.op, frozenset((p.lhs, p.rhs))) for p in given}
    added = [
        p
        for p in _defaults(_find_roles(turned), _sole_indicators(given))
        if (p.op, frozenset((p.lhs, p.rhs))) not in taken
        and (covariances or p.op != "~~" or p.lhs == p.rhs)
    ]
    return *turned, *added


def _defaults(roles: _Roles, error_free: set[str]) -> Iterator[Parameter]:
    exogenous = roles.exogenous_observed
    for name in _distinct(roles.observed, exogenous) + roles.latents:
        yield Parameter(name, "~~", name, 0.0 if name in error_free else None)
    for group in roles.exogenous_latents, roles.terminal:
        yield from (Parameter(lhs, "~~", rhs) for lhs, rhs in combinations(group, 2))
    for place, lhs in enumerate(exogenous):
        yield from (Parameter(lhs, "~~", rhs) for rhs in exogenous[place:])
    yield from (Parameter(name, "~1", "") for name in roles.observed)
    yield from (Parameter(name, "~1", "", 0.0) for name in roles.latents)


def _find_roles(given: Sequence[Parameter]) -> _Roles:
    latents, indicators = latent_names(given), _sides(given, "=~")[1]
    outcomes, predictors = _sides(given, "~")
    left, right = _sides(given, "~~")
    # lavaan stops treating a column as exogenous once its moments are written out.
    spelled_out = left + right + _sides(given, "~1")[0]
    observed = _distinct(indicators + outcomes + predictors + spelled_out, latents)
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
