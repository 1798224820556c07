"""What the tools may ask of a fitted estimator, beyond its public results.

A tool asks whether the estimator has a capability, never what class it is. Without one, it reads
the estimator as a linear graph of independent rows.
"""

from collections.abc import Iterator
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .typing import Effects, Floats, Integers, Table


@runtime_checkable
class HasDisturbances(Protocol):
    def _disturbances(self, X: Table, y: Any, rng: np.random.Generator) -> list[Any]:
        """Sets of `Disturbances`, the first of them for all rows."""


@runtime_checkable
class GivesAdvice(Protocol):
    def _advice(self) -> Any:
        """An `Advice`: what to try when an assumption fails."""


@runtime_checkable
class HasOrderedRows(Protocol):
    def _row_coordinates(self, X: Table) -> Floats | None:
        """When or where each row was taken, or None if the rows of this fit have no order."""

    def _shortest_block(self) -> int:
        """The fewest successive rows that are of use to a refit."""

    def _for_rows(self, rows: Integers, names: list[str]) -> Any:
        """Of an unfitted estimator: one to fit to only these rows of a table of these columns."""


@runtime_checkable
class FollowsImpulses(Protocol):
    def _has_lags(self) -> bool:
        """Whether this fit was asked for effects over time."""

    def _response(
        self, condition: Any, node: int, values: Floats | None, n_steps: int, n_draws: int
    ) -> Floats:
        """The total and direct changes of the means, shaped (2, draw, step, node), when the node
        is set at step 0: to the second value and not the first or, if linear, one unit higher."""


@runtime_checkable
class HasConditions(Protocol):
    def _strata(
        self, X: Table, unit: str, kept: Any = None
    ) -> list[tuple[Integers, list[Integers] | None]] | None:
        """Sets of rows that are resampled each on its own, with any blocks that stay whole.
        Every resample has rows of the `kept` condition."""

    def _contrast_in(self, condition: Any, node: int, values: Floats, n_draws: int) -> Floats:
        """As `SimulatesContrasts._contrast`, under that condition's equations."""


@runtime_checkable
class HasGroups(Protocol):
    """One model with its own parameters in each of `groups_`, if there are any."""

    groups_: list[Any]

    def for_group(self, label: Any) -> Any:
        """A fit without groups."""

    def _group_rows(self, X: Table) -> list[tuple[Any, Integers]]:
        """Those fits in their order, each with its rows of X."""


def groups_of(model: Any) -> list[Any]:
    return model.groups_ if isinstance(model, HasGroups) else []


@runtime_checkable
class PinsRefits(Protocol):
    def _refit_parameters(self, *, same_input: bool) -> dict[str, Any]:
        """What a refit must be told to mean the same. An earlier step may change the input."""


@runtime_checkable
class MatchesLatents(Protocol):
    def _match_latents(self, refit: Any) -> tuple[Integers, Floats]:
        """Which of the refit's latents takes the place of each of these, and with what sign."""


@runtime_checkable
class HasClassEffects(MatchesLatents, Protocol):
    """Effects among latents, which differ between `classes_`."""

    classes_: np.ndarray

    def _class_effects(self, order: Integers, *, total: bool) -> Effects:
        """By (cause, effect, kind unless `total`, class), with the latents in this order."""

    def _check_effect(self, cause: str, effect: str) -> None:
        """Refuse a pair that can have no effect."""


@runtime_checkable
class DrawsWeights(Protocol):
    def _weight_draws(self) -> Iterator[Floats]:
        """Posterior draws of the direct effects among the columns and then the latents."""


@runtime_checkable
class HasTwins(Protocol):
    def _twins(self, cause: int) -> Iterator[Any]:
        """Copies whose draws give the same distributions, one by one, but maybe other effects."""


@runtime_checkable
class NamesDraws(Protocol):
    def _source_of_draws(self) -> str:
        """The posterior, or what else they come from."""


@runtime_checkable
class SimulatesContrasts(Protocol):
    variable_names_: list[str]

    def _is_linear(self) -> bool:
        """Whether this fit's effects are the same at all values, so that none need be simulated."""

    def _quartiles(self, node: int) -> Floats:
        """The two values that are compared by default."""

    def _contrast(self, node: int, values: Floats, n_draws: int) -> Floats:
        """The total and the direct changes of the means, shaped (2, draw, node)."""

    def _settable_levels(self, name: str) -> list[Any]:
        """Empty for a cause that is set to a number."""
