"""Columns that may cause any variable, as the terms that stand for them in an equation."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._core.typing import Floats
from .misreading import explain_misread
from .times import as_clock, as_numbers, is_clock

_SECONDS_A_DAY = 86400


@dataclass(frozen=True)
class Term:
    """A number itself, or an indicator of one of its column's levels or of its gaps."""

    column: str
    kind: str  # "number", "level" or "gap"
    level: Any
    mean: float
    scale: float
    seen: tuple[Any, ...] = ()  # all the levels, or the values of a number that has only two

    @property
    def is_measure(self) -> bool:
        return self.kind == "number" and not self.seen

    @property
    def name(self) -> str:
        endings = {"number": "", "level": f"={self.level}", "gap": " missing"}
        return self.column + endings[self.kind]

    def values(self, cells: pd.Series) -> Floats:
        """A gap, or a level that was never seen, stands at the mean."""
        if self.kind == "gap":
            return cells.isna().to_numpy(float)
        if self.kind == "number":
            return np.nan_to_num(_numbers(cells), nan=self.mean)
        cells = cells.astype(object)
        return np.where(cells.isin(self.seen), cells.isin([self.level]), self.mean)


def find_terms(frame: pd.DataFrame) -> list[Term]:
    """Measures come first. The first level of a category is the reference for the others."""
    terms = [term for name in frame for term in _terms_of(frame[name])]
    if len(terms) > len(frame) / 2:
        worst = pd.Series([term.column for term in terms]).value_counts()
        raise ValueError(
            f"covariates gives {len(terms)} terms for {len(frame)} rows, {worst.iloc[0]} of them "
            f"from {worst.index[0]!r}. Name a column of many labels in condition, or drop some."
        )
    return sorted(terms, key=lambda term: not term.is_measure)


def term_values(terms: list[Term], frame: pd.DataFrame) -> Floats:
    """One term a row."""
    return np.reshape([term.values(frame[term.column]) for term in terms], (len(terms), len(frame)))


def _terms_of(cells: pd.Series) -> list[Term]:
    name, gaps = str(cells.name), cells.isna()
    terms = [Term(name, "gap", None, gaps.mean(), 0.5)] if 0 < gaps.sum() < len(gaps) else []
    if _is_number(cells):
        seen = _numbers(cells)[~gaps.to_numpy()]
        if len(seen) and np.ptp(seen) > 0:
            ends = (float(seen.min()), float(seen.max())) * (len(np.unique(seen)) == 2)
            scale = np.ptp(seen) / 2 if ends else seen.std()
            terms.append(Term(name, "number", None, float(seen.mean()), float(scale), ends))
        return terms
    if not isinstance(cells.dtype, pd.CategoricalDtype) and (misread := explain_misread(cells)):
        raise ValueError(f"{misread} If these are labels, use astype('category').")
    shares = cells.astype("category").value_counts(normalize=True, sort=False)
    shares = shares[shares > 0]
    levels = tuple(shares.index.tolist())
    others = zip(levels[1:], shares.tolist()[1:], strict=True)
    return [Term(name, "level", level, share, 0.5, levels) for level, share in others] + terms


def _is_number(cells: pd.Series) -> bool:
    if isinstance(cells.dtype, pd.CategoricalDtype):
        return False
    kinds = "integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"
    return pd.api.types.infer_dtype(cells) in kinds or is_clock(as_clock(cells))


def _numbers(cells: pd.Series) -> Floats:
    """Dates and durations are in days."""
    values = as_numbers(cells) / (_SECONDS_A_DAY if is_clock(as_clock(cells)) else 1)
    if np.isinf(values).any():
        raise ValueError(f"The covariate {cells.name!r} holds infinity. Drop those rows.")
    return values
