"""What the Gaussian and the probit mixed graph share."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks.advice import Advice
from .._checks.disturbances import Disturbances
from .._core.base import BaseModel
from .._core.memory import Footprint, side_by_side
from .._core.parallel import Workers
from .._core.parameters import check_choice, check_integer
from .._core.seeds import as_generator
from .._core.typing import Column, Floats, Integers, Seed, Table
from .._mcmc import SamplerMixin, pooled_draws, spread_draws, warn_if_chains_disagree
from .._mcmc.diagnostics import interval_levels
from .._table.collinearity import refuse_duplicates, warn_of_sums
from .._table.missing import pairwise_correlation
from .._table.screening import screen, unscreened
from .._table.validation import (
    as_frame,
    check_training_values,
    column_names,
    frame_as_floats,
    refuse_reordered,
    row_labels,
    standardize,
)
from ..graph._codings import with_codings
from ..graph._effects import by_name, resolve_interventions
from ..graph._mixin import GraphMixin
from ..graph._ordering import topological_order
from ._learning.search import FEW_VARIABLES, GraphScore, learn_graph
from ._model.districts import has_loop
from ._model.disturbances import ADVICE, of_mixed_graph
from ._model.identification import warn_if_unidentified
from ._model.layout import Layout, lay_out
from ._model.priors import CovariancePrior, coefficient_priors, published_prior
from ._model.reporting import orient_latents, restore_fixed_intercepts, standardized
from ._model.statements import check_statements, warn_of_weak_markers
from ._model.system import starting_values
from ._model.working import Working, make_working
from ._sampling.predictive import Expectations, Predictive
from ._syntax import Specification, format_covariance_graph, specify


@dataclass(frozen=True, eq=False)
class Problem:
    specification: Specification
    layout: Layout
    working: Working


class MixedGraphModel(SamplerMixin, GraphMixin, BaseModel):
    """A model supplies `_fit`, and how it reads rows and predicts them."""

    model: Any
    criterion: str
    weight_scale: float
    weight_priors: Any
    prior_degrees_of_freedom: float | None
    prior_scale: Any

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @abstractmethod
    def _encode(self, X: Table) -> Floats:
        """The modelled columns as numbers."""

    def _decode(self, values: Floats, source: Table = None) -> Floats | pd.DataFrame:
        return self._like_training_table(values, source)

    def _standard_rows(self, values: Floats) -> Floats:
        observed = slice(self._layout.n_observed)
        return (values - self._layout.centre[observed]) / self._layout.scale[observed]

    def _in_units(self, rows: Floats) -> Floats:
        observed = slice(self._layout.n_observed)
        return rows * self._layout.scale[observed] + self._layout.centre[observed]

    def _rows(self, X: Table) -> Floats:
        return self._standard_rows(self._encode(X))

    def _predictive(self) -> Predictive:
        return Predictive(self._layout, self._draws())

    def _node_covariances(self) -> Iterable[Floats]:
        """Standardised, for each of `_draws`."""
        return (covariance for _, covariance in Predictive(self._layout, self._draws()).moments())

    def _held(self, interventions: Any) -> dict[int, float]:
        return resolve_interventions(by_name(interventions, self._table_names_), self._layout.names)

    def _select_training(self, X: Table) -> pd.DataFrame:
        check_choice("criterion", self.criterion, ("auto", "marginal_likelihood", "bic"))
        self._schedule()
        frame = as_frame(self, X, reset=True)
        _refuse_moments(frame.select_dtypes("number"))
        self._table_names_ = names = list(frame.columns)
        self.variable_names_ = (
            names if self.model is None else list(specify(self.model, names).observed)
        )
        self._columns_ = frame.columns.get_indexer(self.variable_names_)
        return frame[self.variable_names_]

    def _select(self, X: Table) -> pd.DataFrame:
        check_is_fitted(self)
        frame = as_frame(self, X, reset=False)
        refuse_reordered(column_names(X, frame.shape[1]), self._table_names_)
        return frame.iloc[:, self._columns_].set_axis(self.variable_names_, axis=1)

    def _footprint(self, n_rows: int, n_columns: int) -> Footprint:
        n_nodes, n_parameters = n_columns, 2.5 * n_columns  # of a sparse learned graph
        if self.model is not None:
            specification = specify(self.model, self._table_names_)
            n_nodes += len(specification.latents)
            n_parameters = len(specification.parameters)
        n_thresholds = sum(len(levels) - 1 for levels in getattr(self, "levels_", {}).values())
        per_row = 6 * n_columns
        if n_thresholds:  # only then do chains hold rows
            per_row = (5 + 3 * side_by_side(self.n_jobs, self.n_chains)) * n_nodes
        jacobian = n_parameters * n_columns**2 if n_nodes > n_columns else 0
        return Footprint(
            n_rows * per_row,
            max(85 * n_nodes**2, jacobian),
            4.2 * self._schedule().stored(n_parameters + n_thresholds),
        )

    def _pose(
        self,
        values: Floats,
        recorded: Floats,
        n_levels: Integers,
        seen_levels: dict[int, Floats],
        rng: np.random.Generator,
        workers: Workers,
    ) -> Problem:
        """`values` has no empty row, and holds codes in discrete columns.

        `recorded` has the rows and the numbers of X, for warnings to quote. See `lay_out` for
        `seen_levels`.
        """
        with unscreened():
            check_training_values(self, values, self.variable_names_, 4, allow_nan=True)
        screen(self, recorded, self.variable_names_)
        variables, mean, self.scale_ = standardize(values)
        continuous = np.flatnonzero(n_levels == 0)
        refuse_duplicates(variables[continuous], [self.variable_names_[c] for c in continuous])
        warn_of_sums(variables, self.variable_names_, n_levels > 0)
        correlation = pairwise_correlation(variables)
        self.model_ = self.model
        if self.model is None:
            n_pairs = round(len(values) * np.mean(~np.isnan(values)) ** 2)
            self.model_ = self._learn(correlation, max(n_pairs, 4), rng, workers)
        specification = specify(self.model_, self._table_names_)
        deviation = self.scale_.copy()
        for node, own in seen_levels.items():
            shown = own[values[~np.isnan(values[:, node]), node].astype(int)]
            mean[node], deviation[node] = shown.mean(), shown.std()
        layout = lay_out(specification, mean, deviation, n_levels, seen_levels)
        check_statements(specification, layout)
        self._layout_, self.latent_names_ = dict(vars(layout)), list(specification.latents)
        self._labels_ = [(p.lhs, p.op, p.rhs, p.label or "") for p in specification.parameters]
        self._labels_ += [(d.name, ":=", d.text, d.name) for d in specification.definitions]
        self._normal_priors_ = coefficient_priors(
            layout, specification, self.weight_scale, self.weight_priors
        )
        del variables
        working = self._working(self._standard_rows(values), correlation, self._opens_scales)
        starting_values(working.identified, correlation, rng)  # refuses impossible fixed values
        warn_if_unidentified(working.identified, self._parameter_names())
        warn_of_weak_markers(working, len(values))
        return Problem(specification, layout, working)

    @property
    def _opens_scales(self) -> bool:
        return True

    def _published_prior(self, layout: Layout) -> CovariancePrior | None:
        if self.prior_degrees_of_freedom is None and self.prior_scale is None:
            return None
        return published_prior(layout, self.prior_degrees_of_freedom, self.prior_scale)

    def _working(self, rows: Floats, correlation: Floats, opens_scales: bool) -> Working:
        layout, (mean, sd) = self._layout, self._normal_priors_
        published, is_set = self._published_prior(layout), (mean != 0) | (sd != self.weight_scale)
        ends = np.array([layout.rows, layout.causes])[:, is_set & layout.is_weight]
        is_held = np.isin(np.arange(layout.n_nodes), ends) | (published is not None)
        return make_working(
            layout, rows, correlation, (mean, sd), is_held, published, opens_scales=opens_scales
        )

    def _learn(
        self, correlation: Floats, n_samples: int, rng: np.random.Generator, workers: Workers
    ) -> str:
        names, size = self.variable_names_, len(correlation)
        empty = specify(format_covariance_graph(names, []), names)
        layout = lay_out(empty, np.zeros(size), self.scale_, np.zeros(size, dtype=int), {})
        prior = self._published_prior(layout)
        by_bic = self.criterion == "bic" or (self.criterion == "auto" and size > FEW_VARIABLES)
        # One row's worth of shrinkage keeps every fit finite when rows are fewer than columns.
        shrunk = (n_samples * correlation + np.eye(size)) / (n_samples + 1)
        seed = int(rng.integers(2**63))
        graph = np.ones((1, 1), dtype=bool)
        if size > 1:
            graph = learn_graph(GraphScore(shrunk, n_samples, by_bic, prior, seed), workers)
        return format_covariance_graph(
            names, [(i, j) for i, j in np.argwhere(np.triu(graph, 1)).tolist()]
        )

    def _store(self, problem: Problem, draws: Floats) -> Floats:
        """Keep draws of the working parameters. Returns how far each node was shifted."""
        layout, standard = problem.layout, problem.working.to_stated(draws)
        orient_latents(layout, standard)
        values = layout.to_units(standard)
        shifts = restore_fixed_intercepts(layout, values)
        self.posterior_ = {"parameters": values}
        known = {
            label: values[..., i] for i, (*_, label) in enumerate(self._labels_[: len(layout.rows)])
        }
        for definition in problem.specification.definitions:
            known[definition.name] = np.broadcast_to(definition.evaluate(known), values.shape[:2])
        if problem.specification.definitions:
            defined = [known[definition.name] for definition in problem.specification.definitions]
            self.posterior_["defined"] = np.stack(defined, axis=2)
        means, size = values.mean(axis=(0, 1)), layout.n_observed
        edges = layout.is_weight & (layout.rows < size) & (layout.causes < size)
        self.adjacency_matrix_ = np.zeros((size, size))
        self.adjacency_matrix_[layout.rows[edges], layout.causes[edges]] = means[edges]
        return shifts

    def _store_graph(self) -> None:
        layout, size = self._layout, len(self.scale_)
        implied = sum(matrix[:size, :size] for matrix in self._node_covariances())
        self.covariance_ = implied / len(self._draws()) * np.outer(*[layout.scale[:size]] * 2)
        if not has_loop(directed := layout.graphs()[0]):
            self.causal_order_ = (order := topological_order(directed))[order < size]

    def _check_convergence(self) -> None:
        labels, draws = self._quantities()
        warn_if_chains_disagree(
            draws[labels.op != ":="],
            list(labels.index[labels.op != ":="]),
            "Raise n_draws and n_warmup, or check that the model is well identified.",
        )

    @property
    def _layout(self) -> Layout:
        return Layout(**self._layout_)

    def _draws(self, limit: int | None = None) -> Floats:
        """Standardised parameters. By default, fewer draws of a larger model."""
        limit = limit or int(np.clip(200_000 / self._layout.n_nodes**2, 50, 500))
        values = [draw["parameters"] for draw in spread_draws(self.posterior_, limit)]
        return self._layout.to_standard(np.array(values))

    def _weight_draws(self) -> Iterator[Floats]:
        layout = self._layout
        effects, causes = layout.rows[layout.is_weight], layout.causes[layout.is_weight]
        for draw in pooled_draws(self.posterior_["parameters"]):
            weights = np.zeros((layout.n_nodes, layout.n_nodes))
            weights[effects, causes] = draw[layout.is_weight]
            yield weights

    def _disturbances(self, X: Table, y: Any, rng: np.random.Generator) -> list[Disturbances]:
        return [of_mixed_graph(self, X, rng)]

    def _advice(self) -> Advice:
        return ADVICE

    def _expect(self, X: Table) -> Expectations:
        rows = self._rows(X)
        return self._predictive().expect(rows)

    def score_samples(self, X: Table) -> Floats:
        """Log posterior predictive density of the observed values in each row.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to score. NaN is missing.

        Returns
        -------
        log_density : ndarray of shape (n_samples,)
            Of the modelled columns, in the units of X; a log-probability for discrete ones.
        """
        rows = self._rows(X)
        jacobian = ~np.isnan(rows) @ np.log(self._layout.scale[: rows.shape[1]])
        return self._predictive().expect(rows).log_density - jacobian

    def residuals(self, X: Table) -> Floats:
        """The expected error of each modelled variable's equation, given the row.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to explain. NaN is missing.

        Returns
        -------
        residuals : ndarray of shape (n_samples, n_modelled)
            In the units of X, or of the underlying variable of a discrete column.
        """
        errors, layout = self._expect(X).errors, self._layout
        return errors[:, : layout.n_observed] * layout.scale[: layout.n_observed]

    def sample_residuals(self, X: Table, random_state: Seed = None) -> pd.DataFrame:
        """One random draw of each equation's error, given the row.

        `residuals` are expected errors, which depend on each other wherever a level or a latent
        variable hides the true ones. If the model holds, these draws are Gaussian, and dependent
        only along bi-directed edges.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to explain. NaN is missing.
        random_state : int, RandomState or Generator, default=None
            Seed of the draws.

        Returns
        -------
        errors : DataFrame of shape (n_samples, n_modelled + n_latents)
            In the units of X, or of the underlying or latent variable.
        """
        rows, layout = self._rows(X), self._layout
        errors = self._predictive().sample_errors(rows, as_generator(random_state))
        return pd.DataFrame(errors * layout.scale[: layout.n_nodes], row_labels(X), layout.names)

    def transform(self, X: Table) -> Floats:
        """The expected latent variables or, if the model has none, the residuals.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows to transform. NaN is missing.

        Returns
        -------
        transformed : ndarray of shape (n_samples, n_latents) or (n_samples, n_modelled)
            Named by `get_feature_names_out`.
        """
        check_is_fitted(self)
        if not self.latent_names_:
            return self.residuals(X)
        latents = slice(self._layout.n_observed, self._layout.n_nodes)
        return self._expect(X).nodes[:, latents] * self._layout.scale[latents]

    def impute(self, X: Table) -> Floats | pd.DataFrame:
        """Fill the gaps in the modelled columns with expected values, or the likeliest levels.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows, with NaN where a value is missing.

        Returns
        -------
        filled : ndarray or DataFrame of shape (n_samples, n_modelled)
            A DataFrame if the model was fitted with column names.
        """
        values = self._encode(X)
        expected = self._fill(self._standard_rows(values))
        return self._decode(np.where(np.isnan(values), self._in_units(expected), values), X)

    def _fill(self, rows: Floats) -> Floats:
        return self._predictive().expect(rows).nodes[:, : rows.shape[1]]

    def sample(
        self,
        n_samples: int = 1,
        random_state: Seed = None,
        *,
        interventions: dict[Column, float] | None = None,
    ) -> Floats | pd.DataFrame:
        """Draw new rows of the modelled columns from the posterior predictive distribution.

        Parameters
        ----------
        n_samples : int, default=1
            Number of rows.
        random_state : int, RandomState or Generator, default=None
            Seed of these draws.
        interventions : dict, default=None
            Columns or latent variables to hold at given values.

        Returns
        -------
        rows : ndarray or DataFrame of shape (n_samples, n_modelled)
            A DataFrame if the model was fitted with column names.
        """
        check_is_fitted(self)
        check_integer("n_samples", n_samples, 1)
        layout, size, held = self._layout, len(self.scale_), self._held(interventions)
        standard = {
            node: (v - layout.centre[node]) / layout.scale[node] for node, v in held.items()
        }
        drawn = self._predictive().sample(n_samples, standard, as_generator(random_state))
        values = self._in_units(drawn[:, -size:])
        for node in held.keys() & range(size):
            values[:, node] = held[node]
        return self._decode(values)

    def _standardized(self) -> Floats:
        layout = self._layout
        variances = [matrix.diagonal() for matrix in self._node_covariances()]
        ones = [(0, 0), (0, len(layout.coded) + 1)]
        deviations = np.sqrt(np.pad(variances, ones, constant_values=1))
        return standardized(layout, self._draws(), deviations).mean(axis=0)

    def edges(self, level: float = 0.95) -> pd.DataFrame:
        """List the directed and bi-directed edges, those of latent variables included.

        Parameters
        ----------
        level : float, default=0.95
            Probability inside the equal-tailed intervals.

        Returns
        -------
        edges : DataFrame
            `cause`, `effect`, `kind` ("directed" or "bidirected"), `weight` (a coefficient or a
            covariance), `strength` (the same standardised), `lower` and `upper`.
        """
        check_is_fitted(self)
        layout, names = self._layout, pd.Index(self._layout.names)
        is_edge = layout.is_present & ~layout.is_intercept & (layout.rows != layout.columns)
        draws = np.concatenate(self.posterior_["parameters"][..., is_edge])
        lower, upper = np.quantile(draws, interval_levels(level), axis=0)
        ends = np.where(
            layout.is_covariance, [layout.rows, layout.causes], [layout.causes, layout.rows]
        )
        table = pd.DataFrame(
            {
                "cause": names[ends[0, is_edge]],
                "effect": names[ends[1, is_edge]],
                "kind": np.where(layout.is_covariance[is_edge], "bidirected", "directed"),
                "weight": draws.mean(axis=0),
                "strength": self._standardized()[is_edge],
                "lower": lower,
                "upper": upper,
            }
        )
        return with_codings(table, self)

    def _parameter_names(self) -> list[str]:
        return [f"{lhs} {op} {rhs}".strip() for lhs, op, rhs, _ in self._labels_]

    def _quantities(self) -> tuple[pd.DataFrame, Floats]:
        labels = pd.DataFrame(self._labels_, self._parameter_names(), ["lhs", "op", "rhs", "label"])
        fields = [
            self.posterior_[f]
            for f in ("parameters", "defined", "thresholds")
            if f in self.posterior_
        ]
        return labels, np.ascontiguousarray(np.moveaxis(np.concatenate(fields, axis=2), 2, 0))

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        """Tabulate the posterior, one row a parameter, as lavaan lists them.

        Parameters
        ----------
        level : float, default=0.95
            Probability inside the equal-tailed intervals.

        Returns
        -------
        summary : DataFrame
            `lhs`, `op`, `rhs`, `label`; `mean`, `sd`, `lower`, `upper`, `ess`, `r_hat`; and
            `standardized`, the posterior mean of lavaan's ``std.all``. That is empty for defined
            quantities and thresholds.
        """
        table, values = super().summary(level), self._standardized()
        table = table.assign(standardized=pd.Series(values, table.index[: len(values)]))
        return with_codings(table, self, ("lhs", "rhs"))

    def _axes(self) -> tuple[dict[str, list[str]], dict[str, list[str]]]:
        axes = {"parameters": "parameter", "defined": "quantity", "thresholds": "threshold"}
        names, coords = self._parameter_names(), {}
        for field, axis in axes.items():
            if field in self.posterior_:
                count = self.posterior_[field].shape[2]
                coords[axis], names = names[:count], names[count:]
        return {field: [axis] for field, axis in axes.items()}, coords


def _refuse_moments(numbers: pd.DataFrame) -> None:
    """Papers often print only one triangle."""
    if len(numbers) == numbers.shape[1] > 1:
        table = frame_as_floats(numbers)
        whole = np.where(np.isnan(table), table.T, table)
        if (table.diagonal() > 0).all() and np.allclose(whole, whole.T):
            raise ValueError(
                "X is square and symmetric, so it looks like a covariance or correlation matrix. "
                "fit needs one row for each observation."
            )
