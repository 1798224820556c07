"""What the estimators of a single linear DAG share when their table is not plain."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._core.alerts import warn
from .._core.parallel import Workers
from .._core.typing import Booleans, Column, Floats, Seed, Table
from .._noise.predictive import fit_mixture
from .._noise.tabulated import NORMAL, IntervalLaw, scaled_mixture_law
from .._search.kernels import FamilyScore
from .._structural.equations import Equations, linear_links
from .._structural.fitting import fit_in_cells
from .._structural.learner import Standard, linear_learner
from .._structural.model import StudyModel, summed_effects
from .._structural.pilot import Pilot
from .._structural.weights import Responses, reported_weights
from .._table.study import Study
from .._table.validation import listing
from ..exceptions import IdentifiabilityWarning
from ..graph._constraints import Constraints
from ..graph._effects import total_effects
from .model import LinearDagModel

_CLEAR_GAIN = np.log(20)  # the least Bayes factor that settles a direction


class LinearStudyModel(StudyModel, LinearDagModel):
    """A model fits all columns as continuous. Discrete ones then get their own equations here."""

    @abstractmethod
    def _noise_law(self, node: int) -> tuple[IntervalLaw, float]:
        """Of a continuous column's standardised noise, and its scale."""

    def _settle(
        self, study: Study, constraints: Constraints, rng: np.random.Generator, workers: Workers
    ) -> Study:
        pilot = Pilot(linear_learner(*study.values.shape), constraints, rng, workers)
        settled = pilot.settle(study, learns_warps=self._learns_warps)
        self._store_study(settled)
        return settled

    def _store_cells(self, study: Study, table: Standard) -> None:
        self.underlying_matrix_ = self.adjacency_matrix_.copy()
        if study.coding.is_plain:
            return
        self._cuts_: dict[int, Floats] = {}
        self._count_laws_: dict[int, Floats] = {}
        for node, column in study.coding.special.items():
            if column.is_discrete:
                self._refit_discrete(node, table)
        equations, shapes = self._reported_equations(), np.arange(len(self.intercept_))[None]
        responses = Responses(
            study.coding,
            study.warped,
            equations.scale[None],
            shapes,
            equations.laws.__getitem__,
            self._cuts_,
        )
        weights, gains = reported_weights(
            responses, self.underlying_matrix_[None], self.intercept_[None]
        )
        self.adjacency_matrix_ = weights[0]
        self.total_effects_ = summed_effects(study.coding, weights[0], gains[0], self.causal_order_)

    def _refit_discrete(self, node: int, table: Standard) -> None:
        (variables, mean, scale, cells), row = table, self.underlying_matrix_[node]
        assert cells is not None
        parents, unit = np.flatnonzero(row), cells.unit[node]
        found = fit_in_cells(cells, node, variables[node], variables[parents])
        row[parents] = found.slopes * unit / scale[parents]
        self.intercept_[node] = cells.origin[node] + unit * found.intercept - row @ mean
        if found.cuts is None:
            self._count_laws_[node] = fit_mixture(found.residuals)[0] * [[1], [unit], [unit]]
        else:
            self._cuts_[node], self.intercept_[node] = found.cuts - self.intercept_[node], 0

    def _reported_equations(self) -> Equations:
        def law_of(node: int) -> tuple[IntervalLaw, float]:
            if node in self._count_laws_:
                return scaled_mixture_law(self._count_laws_[node])
            return (NORMAL, 1.0) if node in self._cuts_ else self._noise_law(node)

        laws, scale = zip(*map(law_of, range(len(self.intercept_))), strict=True)
        links = linear_links(self.underlying_matrix_)
        return Equations(
            self.causal_order_, self.intercept_, np.array(scale), laws, links, self._cuts_
        )

    def _equations(self, limit: int) -> Sequence[Equations]:
        return [self._reported_equations()]

    def _warn_if_reversible(
        self, make_score: Callable[[], FamilyScore], table: Standard, constraints: Constraints
    ) -> None:
        """A probit's noise is Gaussian, so a discrete end says little about a direction."""
        if table.cells is None:
            return
        edges, is_discrete = self.adjacency_matrix_ != 0, table.cells.is_discrete
        reach = total_effects(edges * 1.0, self.causal_order_) > 0
        free = edges & constraints.allowed.T & ~constraints.after & ~(reach @ edges)
        score, names = make_score(), self.variable_names_
        pairs = np.argwhere(free & (is_discrete | is_discrete[:, None])).tolist()
        weak = [
            f"{names[j]} -> {names[i]}"
            for i, j in pairs
            if _reversal_gain(score, edges, j, i) > -_CLEAR_GAIN
        ]
        if weak:
            warn(
                f"The data hardly tell the direction of {listing(weak, range(len(weak)))}: with a "
                "discrete column at one end, the reverse fits nearly as well. Add prior_knowledge, "
                "or use SLIM for the probability of each direction.",
                IdentifiabilityWarning,
            )

    def residuals(self, X: Table) -> Floats:
        if self._is_plain:
            return super().residuals(X)
        return self._cell_predictive().expect(self._read(X)).residuals

    def score_samples(self, X: Table) -> Floats:
        if self._is_plain:
            return super().score_samples(X)
        return self._cell_predictive().log_density(self._read(X))

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        interventions: dict[Column, Any] | None = None,
    ) -> Floats | pd.DataFrame:
        if self._is_plain:
            return super().sample(n_samples, random_state, interventions=interventions)
        return self._sample_cells(n_samples, random_state, interventions)


def _reversal_gain(score: FamilyScore, edges: Booleans, cause: int, effect: int) -> float:
    of_cause, of_effect = (set(np.flatnonzero(edges[node]).tolist()) for node in (cause, effect))
    if len(of_cause) >= score.max_parents:
        return -np.inf
    turned = score.evaluate(cause, of_cause | {effect}) + score.evaluate(
        effect, of_effect - {cause}
    )
    return turned - score.evaluate(cause, of_cause) - score.evaluate(effect, of_effect)
