"""What group_equal holds equal across groups, and what later groups free in return."""

from collections.abc import Collection
from dataclasses import replace

from ..._core.alerts import warn
from ...exceptions import ModelWarning
from .options import check_options
from .references import hint, look_up, places_by_identity
from .specification import Options, Parameter, Specification

_KIND_OF_OPERATOR = {"=~": "loadings", "~": "regressions", "|": "thresholds"}


def tie_groups(
    specification: Specification, exogenous: Collection[str], options: Options
) -> tuple[Specification, list[list[int]]]:
    """The model with its later groups freed, and the sets of places that are equal."""
    _refuse_idle_locations(specification, options)
    table, places = specification.table, places_by_identity(specification)
    exempt = set()
    for text in options.group_partial:
        if not (named := look_up(text, places)):
            raise ValueError(
                f"group_partial names {text!r}, which is no parameter of the model. "
                + hint(text, table)
            )
        exempt.update(named)
    equal = [
        own
        for key, own in places.items()
        if key not in exempt
        and _kind(table[own[0]], specification.latents, exogenous) in options.group_equal
    ]
    anchored = {table[own[0]].lhs for own in equal if table[own[0]].op == "|"}
    later = {place for own in places.values() for place in own[1:]}
    rows = [
        replace(p, value=None, is_freed=True)
        if place in later and _is_released(p, specification.latents, anchored, options)
        else p
        for place, p in enumerate(table)
    ]
    return specification.with_table(rows), [_tied(own, rows) for own in equal]


def warn_of_idle_options(specification: Specification, options: Options) -> None:
    """lavaan passes over these in silence, and a test of invariance then tests nothing."""
    options, table = check_options(options), specification.table
    kinds = [_kind(p, specification.latents, ()) for p in table]
    places = places_by_identity(specification)
    for text in options.group_partial:
        found = [kinds[places[key][0]] for key in look_up(text, places)]
        if set(found).isdisjoint(options.group_equal):
            warn(
                f"group_partial names {text!r}, which group_equal does not hold equal, so that "
                f"changes nothing. Add {found[0]!r} to group_equal, or remove it.",
                ModelWarning,
            )
    if options.group_equal and set(kinds).isdisjoint(options.group_equal):
        warn(
            f"The model has no {' or '.join(options.group_equal)}, so group_equal changes nothing. "
            f"Choose from {', '.join(dict.fromkeys(map(str, kinds)))}.",
            ModelWarning,
        )


def _kind(p: Parameter, latents: Collection[str], exogenous: Collection[str]) -> str | None:
    """As in lavaan, the moments of exogenous columns are of no kind."""
    if p.op in _KIND_OF_OPERATOR:
        return _KIND_OF_OPERATOR[p.op]
    if p.lhs in exogenous:
        return None
    if p.op == "~1":
        return "means" if p.lhs in latents else "intercepts"
    if p.lhs == p.rhs:
        return "lv.variances" if p.lhs in latents else "residuals"
    return "lv.covariances" if p.lhs in latents else "residual.covariances"


def _is_released(
    p: Parameter, latents: Collection[str], anchored: Collection[str], options: Options
) -> bool:
    """Whether equalities take over from this default in setting a location or a scale."""
    equal = options.group_equal
    if p.line is not None or p.value is None:
        return False
    if p.op == "~1" and p.lhs in latents:
        return ("intercepts" in equal or "thresholds" in equal) and "means" not in equal
    if p.op != "~~" or p.lhs != p.rhs:
        return False
    if p.lhs in latents:
        return options.std_lv and "loadings" in equal and "lv.variances" not in equal
    return p.lhs in anchored and p.value != 0


def _tied(places: list[int], table: list[Parameter]) -> list[int]:
    """The text's own labels overrule group_equal, and so do its differing values."""
    unlabelled = [place for place in places if table[place].label is None]
    fixed = [place for place in unlabelled if table[place].value is not None]
    return [place for place in unlabelled if place not in fixed[1:]]


def _refuse_idle_locations(specification: Specification, options: Options) -> None:
    """Latent means would be freed with nothing to identify them."""
    asked = {"intercepts", "thresholds"}.intersection(options.group_equal)
    if asked == {"thresholds"} and not specification.thresholds:
        raise ValueError(
            "group_equal names 'thresholds', but the model has no discrete column. Name "
            "'intercepts', or use ProbitDMG and declare the columns in column_types."
        )
    has_intercepts = any(
        p.op == "~1"
        and p.lhs in specification.observed
        and (p.lhs not in options.n_levels or p.line is not None)
        for p in specification.parameters
    )
    if asked == {"intercepts"} and not has_intercepts:
        raise ValueError(
            "group_equal names 'intercepts', but every column is discrete, and has thresholds in "
            "their place. Name 'thresholds'."
        )
