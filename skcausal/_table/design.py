"""Which columns of a table are variables, and which describe the study."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd

from .conditions import Conditions, read_conditions
from .covariates import Term, find_terms
from .names import column_position, listing

PARAMETERS = "condition", "targets", "control", "covariates"


@dataclass(frozen=True)
class Design:
    """Context columns are known by name. `roles` gives the parameter that names each."""

    table_names: list[str]
    roles: dict[str, str] = field(default_factory=dict)
    conditions: Conditions | None = None
    terms: list[Term] = field(default_factory=list)

    @property
    def columns(self) -> list[int]:
        """Of the variables."""
        return [place for place, name in enumerate(self.table_names) if name not in self.roles]

    @property
    def names(self) -> list[str]:
        return [name for name in self.table_names if name not in self.roles]

    def named(self, role: str) -> list[str]:
        return [name for name, own in self.roles.items() if own == role]

    def variable(self, key: Any, argument: str) -> str:
        """The one that a name, or a position in the table, stands for."""
        name = self.table_names[column_position(key, self.table_names, argument)]
        if name in self.roles:
            raise ValueError(
                f"{argument} names {name!r}, which is in {self.roles[name]} and so is not "
                "modelled. Take it out of one of them."
            )
        return name

    def by_name(self, setting: Any, argument: str) -> Any:
        """A dict by column with names for keys. Anything else stays."""
        if not isinstance(setting, Mapping) or not self.roles:
            return setting
        return {self.variable(key, argument): value for key, value in setting.items()}

    def store(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def load(cls, stored: dict[str, Any]) -> Self:
        conditions, terms = stored["conditions"], [Term(**term) for term in stored["terms"]]
        parts: dict[str, Any] = {
            "conditions": conditions and Conditions(**conditions),
            "terms": terms,
        }
        return cls(**stored | parts)


def is_set(estimator: Any, name: str) -> bool:
    return getattr(estimator, name) is not None


def has_context(estimator: Any) -> bool:
    return any(is_set(estimator, name) for name in PARAMETERS)


def read_design(estimator: Any, frame: pd.DataFrame) -> Design:
    names, roles = list(frame.columns), dict[str, str]()
    keys = [("covariates", key) for key in _as_list(estimator.covariates)]
    keys += [("condition", _one_column(estimator.condition))] * (estimator.condition is not None)
    for role, key in keys:
        name = names[column_position(key, names, role)]
        if roles.setdefault(name, role) != role:
            raise ValueError(f"{name!r} is in both {roles[name]} and {role}. Keep it in one.")
    if len(roles) == len(names):
        raise ValueError(f"X has no columns to model beside {listing(names, range(len(names)))}.")
    bare = Design(names, roles)
    terms = find_terms(frame[bare.named("covariates")])
    return Design(names, roles, _read_conditions(estimator, frame, bare), terms)


def _one_column(key: Any) -> Any:
    if np.ndim(key):
        raise ValueError(
            "condition must be the name or position of one column of X. Put the labels into X and, "
            "to cross two columns, join them into one, as in X['a'] + ' ' + X['b']."
        )
    return key


def _as_list(keys: Any) -> list[Any]:
    is_list = isinstance(keys, list | tuple | set | range | np.ndarray | pd.Index)
    return [] if keys is None else list(keys) if is_list else [keys]


def _read_conditions(estimator: Any, frame: pd.DataFrame, design: Design) -> Conditions | None:
    targets, control = estimator.targets, estimator.control
    if estimator.condition is None:
        for name in (name for name in ("targets", "control") if is_set(estimator, name)):
            raise ValueError(
                f"{name} needs condition, the column of X that labels the experiments."
            )
        return None
    cells = frame[design.named("condition")[0]]
    if isinstance(targets, str) and targets == "auto":
        return read_conditions(cells, None, control)
    if targets is not None and not isinstance(targets, Mapping):
        raise ValueError(
            f"targets must be 'auto' or a dict such as {{'drug': ['x', 'y']}}; got {targets!r}."
        )
    place = {name: position for position, name in enumerate(design.names)}
    known = {
        label: sorted({place[design.variable(key, f"targets[{label!r}]")] for key in _as_list(own)})
        for label, own in (targets or {}).items()
    }
    return read_conditions(cells, known, control)
