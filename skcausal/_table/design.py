"""Which columns of a table are variables, and which describe the study."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from .._core.typing import Integers
from .conditions import Conditions, labels_in, read_conditions
from .covariates import Term, find_terms
from .names import column_position, listing
from .series import Series, read_series

PARAMETERS = "condition", "targets", "control", "covariates", "lags", "time"
_SINGLE = {
    "condition": "Put the labels into X and, to cross two columns, join them into one, as in "
    "X['a'] + ' ' + X['b'].",
    "time": "Put the times into X. For an index of dates, use reset_index.",
}


@dataclass(frozen=True)
class Design:
    """Context columns are known by name. `roles` gives the parameter that names each."""

    table_names: list[str]
    roles: dict[str, str] = field(default_factory=dict)
    conditions: Conditions | None = None
    terms: list[Term] = field(default_factory=list)
    series: Series | None = None

    @property
    def lags(self) -> int:
        return self.series.lags if self.series else 0

    @property
    def is_lagged(self) -> bool:
        return bool(self.series and self.series.is_lagged)

    @property
    def n_lagged(self) -> int:
        """The given terms that repeat a variable. They come before those of the covariates."""
        return self.lags * (len(self.table_names) - len(self.roles))

    def series_codes(self, frame: pd.DataFrame) -> Integers:
        """One for each label in the frame, whether it was fitted or not."""
        if not self.conditions:
            return np.zeros(len(frame), dtype=np.intp)
        return pd.factorize(labels_in(frame[self.named("condition")[0]]))[0]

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
            "series": stored["series"] and Series(**stored["series"]),
        }
        return cls(**stored | parts)


def is_set(estimator: Any, name: str) -> bool:
    value = getattr(estimator, name)
    return not (type(value) is int and value == 0) if name == "lags" else value is not None


def has_context(estimator: Any) -> bool:
    return any(is_set(estimator, name) for name in PARAMETERS)


def read_design(estimator: Any, frame: pd.DataFrame) -> Design:
    names, roles = list(frame.columns), dict[str, str]()
    keys = [("covariates", key) for key in _as_list(estimator.covariates)]
    keys += [(role, _one_column(estimator, role)) for role in _SINGLE if is_set(estimator, role)]
    time = None
    for role, key in keys:
        if isinstance(key, str) and key not in names and key in frame.index.names:
            raise ValueError(f"{role} names {key!r}, which is in the index. Pass X.reset_index().")
        name = names[column_position(key, names, role)]
        time = name if role == "time" else None
        # Time may also be a covariate, which takes up a trend.
        if roles.setdefault(name, role) not in (role, time and "covariates"):
            raise ValueError(f"{name!r} is in both {roles[name]} and {role}. Keep it in one.")
    if len(roles) == len(names):
        raise ValueError(f"X has no columns to model beside {listing(names, range(len(names)))}.")
    bare = Design(names, roles)
    terms = find_terms(frame[covariates]) if (covariates := bare.named("covariates")) else []
    design = Design(names, roles, _read_conditions(estimator, frame, bare), terms)
    series = read_series(estimator.lags, time)
    return replace(design, series=series and series.timed(frame, design.series_codes(frame)))


def _one_column(estimator: Any, role: str) -> Any:
    if np.ndim(key := getattr(estimator, role)):
        raise ValueError(f"{role} must be the name or position of one column of X. {_SINGLE[role]}")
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
