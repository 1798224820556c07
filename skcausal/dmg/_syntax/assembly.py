"""From what the user gave for each group to one table."""

from collections.abc import Sequence

from .defaults import exogenous_columns, latent_names, with_defaults
from .groups import tie_groups
from .specification import Options, Parameter, Specification
from .thresholds import list_thresholds
from .ties import Tie


def assemble(
    groups: Sequence[Sequence[Parameter]],
    columns: list[str],
    options: Options,
    *,
    covariances: bool,
) -> tuple[Specification, list[Tie]]:
    """The table with its defaults, and the ties of group_equal, which are yet to be applied."""
    parameters = [
        p for given in groups for p in with_defaults(given, options, covariances=covariances)
    ]
    modelled = {p.lhs for p in parameters}  # each variable has a variance
    observed = tuple(name for name in columns if name in modelled)
    n_levels = {name: options.n_levels[name] for name in observed if name in options.n_levels}
    thresholds = [p for given in groups for p in list_thresholds(given, observed, n_levels)]
    specification = Specification(
        observed,
        tuple(latent_names(parameters)),
        tuple(parameters),
        n_groups=len(groups),
        thresholds=tuple(thresholds),
    )
    if len(groups) == 1:
        return specification, []
    specification, equal = tie_groups(specification, exogenous_columns(groups[0]), options)
    return specification, [Tie(own[0], place, None) for own in equal for place in own[1:]]
