"""When a chain on summaries goes back to the rows, and what it does there.

On a visit it checks each expansion at the point that it has reached. One that has drifted is made
anew. If it was far off, or a few rows decide a weight, its block keeps to the rows, for twice as
long each time that this recurs. Unknown values are redrawn on visits, which are the more frequent
the more information those values bear.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._core.typing import Booleans, Floats
from ..._noise.laws import Law
from ..._structural.terms import Given
from ..._table.cells import BINNED, ORDINAL, Cells
from .blocks import Rows
from .kernels import SummaryChain
from .probit_expansion import expand_probit
from .redraws import VISIT_COST, measure, period_for, plan_redraws
from .summaries import DRIFTED, EXPANDED, FAR_OFF, GAUSSIAN, ON_ROWS, Summaries

_ROWS_A_SWEEP, _LONGEST_PERIOD = 2000, 50  # the error shrinks as rows grow, so visits can be rarer
_SHORTEST_WITH_GAPS = 3 * VISIT_COST  # such visits remake every expansion, and must be worth it
_SHORTEST_BLOCK = 1000  # a shorter one costs more to look after than its rows do
_N_REDRAWS = 2  # one draw of a value is tied to the last by the Gaussian that its noise came from
_NEVER = np.iinfo(int).max


def suits_summaries(terms: Floats, cells: Cells | None, given: Given | None) -> bool:
    """Unless short conditions hold many of the rows, or the summaries would take more memory than
    the four numbers that a chain has for each cell."""
    groups = given.groups if given else None
    sizes = groups.sizes if groups else np.array([terms.shape[1]])
    n_grams = len(sizes) * (2 + (cells.is_discrete.sum() if cells else 0))
    fits = n_grams * _width(len(terms), cells) ** 2 <= 4 * terms.size
    short_share = sizes[sizes < _SHORTEST_BLOCK].sum() / sizes.sum()
    return bool(fits and short_share <= _most_on_rows(len(terms)))


def _most_on_rows(n_terms: int) -> float:
    """The share of an equation's rows that may be left beside its summaries. Such a row takes the
    products of all pairs of terms, where the exact chain takes about six for each term."""
    return min(1 / 3, 12 / n_terms)


def _width(n_terms: int, cells: Cells | None) -> int:
    n_cuts = np.diff(cells.first_cut)[cells.kinds == ORDINAL].max(initial=0) if cells else 0
    return int(n_terms + 1 + n_cuts)


class SummarizedChain(SummaryChain):
    """Takes the arguments of `CellChain`, without hidden causes."""

    def __init__(
        self,
        cells: Cells | None,
        terms: Floats,
        missing: Booleans,
        law: Law,
        *rest: Any,
        given: Given | None = None,
    ) -> None:
        super().__init__(cells, terms, missing, law, *rest, given=given)
        groups, design = given.groups if given else None, self.design_rows[: len(terms) + 1]
        self.rows = rows = Rows(self.state, design, self.underlying, cells, groups, law)
        self._sizes, self._has_gaps = np.diff(rows.starts), bool(missing.any())
        self.summaries = Summaries(rows.is_discrete, len(self._sizes), _width(len(terms), cells))
        self._missing = missing
        # Columns whose gaps are redrawn in every sweep, and the equations that they are a part of.
        self._is_eager, self._sees_eager = np.zeros((2, len(missing)), dtype=bool)
        self.use(self.summaries, self._is_eager)
        self._refresh_grams()
        self.is_on_rows = self.turns_between_visits = bool(self._has_gaps or cells or groups)
        self._temperature, self._shapes = 1.0, np.full(len(missing), -1)
        self._waits, self._patience = np.zeros((2, *self.summaries.forms.shape), dtype=int)
        shortest = _SHORTEST_WITH_GAPS if self._has_gaps else 1
        self._longest = min(max(terms.shape[1] // _ROWS_A_SWEEP, shortest), _LONGEST_PERIOD)
        self._period = self._longest
        # For binned variables: the sweeps between draws of underlying values, and the next draw.
        self._own_periods = np.full(len(missing), _LONGEST_PERIOD)
        self._own_visits = np.full(len(missing), _NEVER)
        self._n_sweeps, self._next_visit = 0, 2  # the start may be too far out for an expansion
        self._next_survey = 0

    def temper(self, temperature: float) -> None:
        super().temper(temperature)
        self._temperature = temperature

    def advance(self, n_sweeps: int) -> None:
        for count in self._between_visits(n_sweeps):
            super().advance(count)

    def record(self, start: int, stop: int, *rest: Any) -> None:
        for count in self._between_visits(stop - start):
            super().record(start, start + count, *rest)
            start += count

    def log_likelihood(self) -> float:
        return sum(
            self._summary(node, group) if form else self.rows.block(node, group).log_likelihood()
            for (node, group), form in np.ndenumerate(self.summaries.forms)
        )

    def _between_visits(self, n_sweeps: int) -> Iterator[int]:
        while n_sweeps > 0:
            if self._n_sweeps == self._next_visit:
                self._visit()
            for node in np.flatnonzero(self._own_visits == self._n_sweeps).tolist():
                self._visit_binned(node)
            count = min(n_sweeps, min(self._next_visit, self._own_visits.min()) - self._n_sweeps)
            yield count
            n_sweeps, self._n_sweeps = n_sweeps - count, self._n_sweeps + count

    def _visit(self) -> None:
        nodes, forms = range(len(self._shapes)), self.summaries.forms
        errors = [self._errors(node) for node in nodes]
        self._redraw()
        patterns = self.state["weights"] != 0
        self.visit_rows()
        has_turned = (patterns != (self.state["weights"] != 0)).any(axis=1)
        self._next_visit += min(1 + self._n_sweeps // 3, self._period)
        if not self._period:  # too much is missing, at least until the next survey
            self.is_on_rows, forms[:], self._own_visits[:] = True, ON_ROWS, _NEVER
            self._next_visit = self._next_survey
            return
        self._sees_eager |= self.state["weights"][:, np.flatnonzero(self._is_eager)].any(axis=1)
        for node in nodes:
            self._renew(node, errors[node], has_turned[node])

    def _visit_binned(self, node: int) -> None:
        """Only its own equation sees the underlying values, so they have visits of their own."""
        errors = self._errors(node)
        for _ in range(_N_REDRAWS):
            self.redraw_underlying(node, tries_shapes=True)
        self._renew(node, errors, False)

    def _redraw(self) -> None:
        """Now and then, as the chain settles, this also measures how often it is needed."""
        surveys = self._n_sweeps >= self._next_survey
        self._next_survey = 4 * self._n_sweeps if surveys else self._next_survey
        if self._has_gaps:
            earlier = self.rows.frozen() if surveys else None
            for _ in range(_N_REDRAWS):
                self.redraw_gaps()
            self._refresh_grams()
            if earlier:
                self._plan_gaps(earlier)
        binned = np.flatnonzero(self.rows.kinds == BINNED).tolist()
        earlier = self.rows.frozen() if surveys and binned else None
        for node in binned:
            for _ in range(_N_REDRAWS):
                self.redraw_underlying(node)
            if earlier:
                own = measure(node, self.rows, earlier, self._missing[:0])
                self._own_periods[node] = period_for(own.share_missing(), _LONGEST_PERIOD)

    def _plan_gaps(self, earlier: Rows) -> None:
        rows, missing = self.rows, self._missing
        # With lags, a gap is a term of later rows too, so no column is redrawn on its own.
        is_unknown = missing[:0] if "lag_rates" in self.state else missing
        measured = [measure(node, rows, earlier, is_unknown) for node in range(len(missing))]
        # A condition's own offset and spread lack what its gaps would tell.
        shares = np.add.reduceat(missing, rows.starts[:-1], 1, int) / self._sizes
        least_shares = shares.max(axis=1) * (rows.groups is not None)
        self._is_eager[:], self._period = plan_redraws(measured, least_shares, self._longest)
        self._sees_eager[:] = self._is_eager

    def _refresh_grams(self) -> None:
        size = len(self.rows.design)
        for group in range(len(self._sizes)):
            self.summaries.grams[0, group, :size, :size] = self.rows.gram(group)

    def _renew(self, node: int, errors: Floats, has_turned: bool) -> None:
        """Blocks that are open may have a summary. Theirs is made anew if it is doubted, or if
        values have been redrawn."""
        forms, waits, patience = self.summaries.forms[node], self._waits[node], self._patience[node]
        is_binned, self._own_visits[node] = self.rows.kinds[node] == BINNED, _NEVER
        is_waiting = waits > 0
        waits -= is_waiting
        is_open = ~is_waiting & (errors <= FAR_OFF)
        is_open &= (self._sizes >= _SHORTEST_BLOCK) | self.rows.is_probit[node]
        is_open &= self._own_periods[node] >= VISIT_COST and not self._sees_eager[node]
        has_new_shape = self.state["shape"][node] != self._shapes[node]
        is_stale = has_new_shape | has_turned & (forms != GAUSSIAN)
        is_doubted = is_open & (is_stale | (errors > DRIFTED) | (forms == ON_ROWS))
        patience[is_open & ~is_doubted] //= 2
        forms[~is_open] = ON_ROWS
        has_failed = errors > FAR_OFF
        if self._can_serve(node, is_open):
            self._expand(node, is_open if self._has_gaps or is_binned else is_doubted, is_doubted)
            has_failed |= is_open & (forms == ON_ROWS)
        waits[has_failed], patience[has_failed] = patience[has_failed], 2 * patience[has_failed] + 1
        if not self._can_serve(node, forms != ON_ROWS):
            forms[:] = ON_ROWS
        elif is_binned and self._n_sweeps + self._own_periods[node] < self._next_visit:
            self._own_visits[node] = self._n_sweeps + self._own_periods[node]

    def _can_serve(self, node: int, is_summarized: Booleans) -> bool:
        most = 0 if self.rows.is_probit[node] else _most_on_rows(len(self.rows.design) - 1)
        return bool(self._sizes[~is_summarized].sum() <= most * self._sizes.sum())

    def _expand(self, node: int, is_due: Booleans, is_doubted: Booleans) -> None:
        """Probes are spared where only the unknown values have changed."""
        if not is_due.any():
            return
        rows, size, temperature = self.rows, len(self.rows.design), self._temperature
        forms, self._shapes[node] = self.summaries.forms[node], self.state["shape"][node]
        if rows.is_probit[node]:
            blocks = [rows.probit_block(node, group) for group in range(len(forms))]
            forms[:] = ON_ROWS
            expansions = expand_probit(node, blocks, temperature, bool(is_doubted.any()))
            for group, own in enumerate(expansions):
                self.summaries.store(node, group, own)
            return
        for group in np.flatnonzero(is_due).tolist():
            gram, forms[group] = self.summaries.grams[0, group, :size, :size], ON_ROWS
            if found := rows.noise_block(node, group).expand(gram, temperature, is_doubted[group]):
                self.summaries.store(node, group, found)

    def _summary(self, node: int, group: int) -> float:
        return self.summaries.expansions[node, group].value(node, self.rows.direction(node, group))

    def _errors(self, node: int) -> Floats:
        errors = np.zeros(len(self._sizes))
        for group in np.flatnonzero(self.summaries.forms[node] == EXPANDED).tolist():
            exact = self.rows.block(node, group).log_likelihood()
            errors[group] = abs(exact - self._summary(node, group)) / self._temperature
        return np.nan_to_num(errors, nan=np.inf)
