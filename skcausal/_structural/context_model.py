"""What a graph learner keeps of its conditions and covariates, and how it applies that to rows."""

from collections.abc import Hashable, Mapping, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from .._core.base import BaseModel
from .._core.typing import Floats, Integers, Table
from .._table.conditions import Conditions, label_hint
from .._table.covariates import term_values
from .._table.design import Design
from .._table.study import Study
from .._table.validation import as_frame, default_names, row_labels
from .local import Local, Setting

_N_EXAMPLES = 1000
_MANY_CONDITIONS, _FEW_ROWS = 20, 10


class ContextModel(BaseModel):
    """After the fitted conditions, a `Local` has the usual equations, those of a new condition,
    and those of each condition that was not fitted but has known targets."""

    condition: Any
    targets: Any
    control: Any
    covariates: Any
    lags: Any
    time: Any
    _context_: dict[str, Any]
    _given_effects_: Floats  # (column, given term), as they are reported

    def _store_context(self, study: Study) -> None:
        context, design = study.context, study.design
        self._context_, self._given_effects_ = {}, np.zeros((len(design.names), 0))
        self.conditions_: list[Any] = []
        self.targets_: dict[Any, list[str]] = {}
        self.lags_ = design.lags
        if context is None:
            return
        self._table_names_, self._columns_ = design.table_names, design.columns
        places = np.unique(np.linspace(0, context.n_modelled - 1, _N_EXAMPLES).astype(int))
        frame, rows = context.frame, context.rows[places]
        warped = study.coding.warped(study.values)
        self._context_ = {
            "design": design.store(),
            "examples": {name: frame[name].iloc[rows].to_numpy(object) for name in frame},
            "margins": _margins(study, warped),
        }
        if design.conditions and context.groups:
            self._context_ |= {"sizes": context.groups.sizes, "is_aside": context.groups.is_aside}
            self.conditions_ = list(design.conditions.labels)
            known = design.conditions.targets.items()
            self.targets_ = {label: [design.names[j] for j in own] for label, own in known}

    def _store_changes(self, probability: Floats) -> None:
        """That of each (column, condition) differing from the usual equation."""
        conditions, names = self._design.conditions, self.variable_names_
        if conditions and conditions.learns_targets:
            self.targets_ = {
                label: [names[j] for j in np.flatnonzero(own > 0.5)]
                for label, own in zip(conditions.labels, probability.T, strict=True)
                if label not in conditions.controls
            }

    @property
    def _design(self) -> Design:
        stored = self._context_.get("design")
        return Design.load(stored) if stored else Design(self.variable_names_)

    @property
    def covariate_effects_(self) -> pd.DataFrame:
        check_is_fitted(self)
        names = [term.name for term in self._design.terms]
        effects = self._given_effects_[:, self._design.n_lagged :]
        return pd.DataFrame(effects, self.variable_names_, names).rename_axis(
            index="effect", columns="covariate"
        )

    def _local(
        self, conditions: Conditions | None, fields: Mapping[str, Any], scale: Floats
    ) -> Local | None:
        if conditions is None:
            return None
        own = Local(
            fields["offsets"], fields["gains"], fields["spreads"], self._context_["is_aside"]
        )
        unseen = [conditions.targets[label] for label in conditions.unseen]
        return own.extended(scale, self._context_["margins"], unseen)

    def _bare_setting(self, frame: pd.DataFrame) -> Setting | None:
        """Of rows with these context columns, without any lagged terms."""
        if not self._context_:
            return None
        design, codes = self._design, np.zeros(len(frame), dtype=int)
        if conditions := design.conditions:
            cells = frame[design.named("condition")[0]]
            codes = conditions.codes(
                cells, [*conditions.labels, object(), object(), *conditions.unseen]
            )
            codes[codes < 0] = len(conditions.labels) + 1
        return Setting(codes, term_values(design.terms, frame))

    def _draw_context(self, n_rows: int, condition: Any, rng: np.random.Generator) -> pd.DataFrame:
        """Conditions in their fitted shares, with covariates of training rows in the same ones."""
        design, examples = self._design, pd.DataFrame(self._context_.get("examples"))
        self._check_condition(condition)
        if not design.conditions:
            if not design.roles:
                return pd.DataFrame(index=range(n_rows))
            rows = rng.integers(len(examples), size=n_rows)
            return examples.iloc[rows].reset_index(drop=True).infer_objects()
        name, labels = design.named("condition")[0], design.conditions.labels
        sizes, seen = self._context_["sizes"], design.conditions.codes(examples[name])
        codes = rng.choice(len(labels), n_rows, p=sizes / sizes.sum())
        if condition is not None:
            codes[:] = labels.index(condition) if condition in labels else -1
        ranked, counts = (
            np.argsort(seen, kind="stable"),
            np.bincount(seen, minlength=len(labels) + 1),
        )
        first, count = (counts.cumsum() - counts)[codes], counts[codes]
        rows = np.where(count > 0, first, 0) + rng.integers(np.where(count > 0, count, len(seen)))
        frame = examples.iloc[ranked[rows]].reset_index(drop=True)
        frame[name] = [labels[code] if code >= 0 else condition for code in codes.tolist()]
        return frame.infer_objects()

    def _check_condition(self, condition: Any) -> None:
        if condition is None:
            return
        if not (conditions := self._design.conditions):
            raise ValueError("condition names a label, but none were fitted. Leave it out.")
        labels = conditions.labels + conditions.unseen
        if not isinstance(condition, Hashable) or condition not in labels:
            hint = label_hint(condition, labels)
            raise ValueError(f"condition is {condition!r}, which was not fitted. {hint}")

    def _typical_setting(self, n_rows: int, condition: Any) -> Setting | None:
        """Without a condition, of the usual equations."""
        frame = self._draw_context(n_rows, condition, np.random.default_rng(0))
        setting = self._bare_setting(frame)
        if setting and condition is None:
            setting.codes[:] = len(self.conditions_)
        return setting

    def _with_context(
        self, table: Floats | pd.DataFrame, frame: pd.DataFrame, source: Table = None
    ) -> Floats | pd.DataFrame:
        """The variables and the context columns, as the training table had them."""
        if not (design := self._design).roles:
            return table
        variables = pd.DataFrame(table).set_axis(design.names, axis=1).reset_index(drop=True)
        whole = pd.concat([variables, frame.reset_index(drop=True)], axis=1)[design.table_names]
        is_unnamed = design.table_names == default_names(whole.shape[1])
        if is_unnamed and not hasattr(self, "feature_names_in_"):
            return whole.to_numpy()
        return whole if (index := row_labels(source)) is None else whole.set_axis(index)

    def _strata(
        self, X: Table, unit: str, kept: Any = None
    ) -> list[tuple[Integers, list[Integers] | None]] | None:
        """Sets of rows that are resampled each on its own, with any blocks that stay whole.
        Every resample has rows of the `kept` condition."""
        if not (conditions := (design := self._design).conditions):
            return None
        cells = as_frame(self, X, reset=False).iloc[
            :, design.table_names.index(design.named("condition")[0])
        ]
        codes, labels = pd.factorize(cells.to_numpy(object))
        members = np.split(np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1])
        if unit == "auto":
            is_experiment = conditions.learns_targets or conditions.targets
            is_many, is_small = (
                len(labels) >= _MANY_CONDITIONS,
                np.median(np.bincount(codes)) < _FEW_ROWS,
            )
            unit = "conditions" if is_many and (is_small or not is_experiment) else "rows"
        if unit == "rows":
            return _within_conditions(
                members, [own in [*conditions.controls, kept] for own in labels]
            )
        # Half of the other conditions go with half of each control's rows.
        is_control = [label in conditions.controls for label in labels]
        others = [rows for rows, skipped in zip(members, is_control, strict=True) if not skipped]
        if len(others) < 4:
            raise ValueError(
                f"resample='conditions' needs 4 conditions beside any control; X has {len(others)}."
            )
        controls = [rows for rows, own in zip(members, is_control, strict=True) if own]
        return [(np.concatenate(others), others), *((own, list(own[:, None])) for own in controls)]


def _within_conditions(
    members: Sequence[Integers], is_needed: list[bool]
) -> list[tuple[Integers, list[Integers] | None]]:
    """A single row has no other to be swapped for, so such conditions are pooled and halved."""
    is_single = np.equal([len(rows) for rows in members], 1) & ~np.array(is_needed)
    if is_single.sum() < 2:
        return [(rows, None) for rows in members]
    singles = list(compress(members, is_single))
    rest = [(rows, None) for rows in compress(members, ~is_single)]
    return [*rest, (np.concatenate(singles), singles)]


def _margins(study: Study, warped: Floats) -> Floats:
    """The centre and the width of each column's underlying variable."""
    margins = np.array([np.nanmean(warped, axis=0), np.nanstd(warped, axis=0)])
    for node, column in study.coding.special.items():
        if column.has_levels:
            margins[:, node] = 0, 2
        elif column.kind == "count":
            linked = column.link(study.values[:, node])
            margins[:, node] = np.nanmean(linked), np.nanstd(linked)
    return margins
