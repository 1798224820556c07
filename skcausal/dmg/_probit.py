"""The ProbitDMG estimator."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.utils.validation import check_is_fitted

from .._core.lattice import lattice
from .._core.parallel import Workers
from .._core.parameters import check_choice
from .._core.seeds import as_generator
from .._core.typing import Column, Floats, Seed, Table
from .._mcmc import spread_draws
from .._mcmc.diagnostics import interval_levels
from .._table.levels import as_recorded, decode, encode, find_levels, level_codes
from .._table.validation import column_position, listing, refuse_non_finite, row_labels
from ..graph._contrasts import ContrastMixin
from ..graph._effects import by_name, resolve_interventions
from ._estimator.fitting import MixedGraphModel
from ._estimator.groups import by_group
from ._joint.statistics import Statistics
from ._model.districts import nodes_in_loops
from ._model.layout import threshold_nodes
from ._ordinal.predictive import ProbitPredictive
from ._ordinal.replicates import compare_with_replicates
from ._ordinal.sampling import sample_discrete
from ._sampling.continuous import sample_continuous
from ._sampling.predictive import Predictive

_N_DRAWS, _N_POINTS = 256, 8
_N_QUARTILE_DRAWS, _N_REPLICATES = 32, 200


class ProbitDMG(ContrastMixin, MixedGraphModel):
    """Bayesian structural equation model for binary, ordinal and continuous columns.

    Each discrete column shows which thresholds an underlying Gaussian variable lies between.
    That variable has intercept 0 and an error of variance 1: lavaan's theta parameterisation.

    Parameters
    ----------
    model : str or list, default=None
        As in :class:`GaussianDMG`, without directed cycles. None learns a bi-directed graph.
    column_types : dict, default=None
        For some columns: "continuous", "binary", "ordinal", or a list of levels, lowest first.
        Other columns are discrete if they are boolean, ordered categorical, two-valued, or hold
        at most 10 different whole numbers.
    parents : {"observed", "underlying"}, default="observed"
        What the children of a discrete column depend on: its level (the paper's Type II), or its
        underlying variable (Type I). Numeric levels keep their values, and others count as 0, 1,
        ... A numeric predictor with no cause and no declared type is always seen as it is.
    {group}
    {group_equal}
    {group_partial}
    {std_lv}
    {orthogonal}
    {defaults}
    {criterion}
    {weight_scale}
    {weight_priors}
    {prior_degrees_of_freedom}
    {prior_scale}
    {n_chains}
    {n_draws}
    {n_warmup}
    {max_memory}
    {random_state}
    {n_jobs}
    {verbose}

    Attributes
    ----------
    column_types_ : dict
        "binary", "ordinal" or "continuous", for each modelled column.
    levels_ : dict
        The levels of each discrete column, lowest first.
    thresholds_ : dict
        The posterior mean thresholds of each discrete column.
    model_ : str or list
        The model that was fitted; a learned graph is in lavaan syntax.
    covariance_ : ndarray of shape (n_modelled, n_modelled)
        Implied covariance of the continuous columns and the underlying variables.
    adjacency_matrix_ : ndarray of shape (n_modelled, n_modelled)
        At [i, j] the direct effect of modelled column j on i, or on the variable underlying i.
    causal_order_ : ndarray of shape (n_modelled,)
        Positions among the modelled columns, causes first.
    posterior_ : dict of ndarray
        ``parameters``, and ``defined`` and ``thresholds`` if there are any.
    {groups_}
    latent_names_ : list of str
        The latent variables.
    {variable_names_}
    scale_ : ndarray of shape (n_modelled,)
        Standard deviations of their values or codes.
    {n_features_in_}
    {feature_names_in_}

    Examples
    --------
    >>> from skcausal import ProbitDMG
    >>> from skcausal.datasets import load_twins
    >>> twins = load_twins()
    >>> model = ProbitDMG(twins.model, random_state=0).fit(twins.data)
    >>> round(float(model.contingency_table().loc[(0, 0, 0, 0), "mean"]), 2)
    0.46
    """

    def __init__(
        self,
        model: Any = None,
        *,
        column_types: dict[Column, Any] | None = None,
        parents: str = "observed",
        group: Column | None = None,
        group_equal: str | list[str] | None = None,
        group_partial: str | list[str] | None = None,
        std_lv: bool = False,
        orthogonal: bool = False,
        defaults: str = "sem",
        criterion: str = "auto",
        weight_scale: float = 2.5,
        weight_priors: dict[str, tuple[float, float]] | None = None,
        prior_degrees_of_freedom: float | None = None,
        prior_scale: float | dict[Any, float] | None = None,
        n_chains: int = 4,
        n_draws: int = 2500,
        n_warmup: int = 300,
        max_memory: float = 200.0,
        random_state: Seed = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.model = model
        self.column_types = column_types
        self.parents = parents
        self.group = group
        self.group_equal = group_equal
        self.group_partial = group_partial
        self.std_lv = std_lv
        self.orthogonal = orthogonal
        self.defaults = defaults
        self.criterion = criterion
        self.weight_scale = weight_scale
        self.weight_priors = weight_priors
        self.prior_degrees_of_freedom = prior_degrees_of_freedom
        self.prior_scale = prior_scale
        self.n_chains = n_chains
        self.n_draws = n_draws
        self.n_warmup = n_warmup
        self.max_memory = max_memory
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit(self, X: Table, y: Any, rng: np.random.Generator, workers: Workers) -> None:
        check_choice("parents", self.parents, ("observed", "underlying"))
        frame, codes = self._select_training(X)
        self.levels_ = find_levels(frame, self.column_types, self._table_names_)
        n_levels = np.array([len(self.levels_.get(name, ())) for name in frame])
        kinds = np.select([n_levels == 0, n_levels == 2], ["continuous", "binary"], "ordinal")
        self.column_types_ = dict(zip(frame, kinds.tolist(), strict=True))
        values = encode(frame, self.levels_)
        recorded = as_recorded(frame, values, self.column_types, self._table_names_)
        self._options_["n_levels"] = {name: len(own) for name, own in self.levels_.items()}
        seen_levels = self._seen_levels(frame)
        problem = self._pose(values, recorded, codes, n_levels, seen_levels, rng, workers)
        del values, recorded  # copies of the table, which the chains do not need
        for layout in problem.layouts:
            if len(loop := nodes_in_loops(layout.graphs()[0])):
                raise ValueError(
                    f"The model has a directed cycle through {listing(layout.names, loop)}. With "
                    "discrete columns a cycle defines no single distribution: remove an edge, or "
                    "use GaussianDMG."
                )
        if problem.specification.is_plain:
            working = self._pose_plain(problem, rng)
            arguments = working, problem.rows[0], self._schedule(), rng, workers
            if self.levels_:
                self._store(sample_discrete(*arguments))
            else:
                self._store(working.reported(sample_continuous(*arguments)))
        else:
            self._sample_constrained(problem, rng, workers)
        self._check_convergence()

    def _seen_levels(self, frame: pd.DataFrame) -> dict[int, Floats]:
        """Numbers keep their values. A predictor that is only a few numbers by chance has no
        underlying variable for its children to see, as in lavaan."""
        chosen = list(self.levels_)
        if self.parents == "underlying":
            parameters = self._specify(self.model).parameters if self.model is not None else ()
            effects = {p.rhs if p.op == "=~" else p.lhs for p in parameters if p.op in ("=~", "~")}
            declared = {
                column_position(key, self._table_names_, "column_types")
                for key in self.column_types or {}
            }
            chosen = [
                name
                for name in chosen
                if frame[name].dtype.kind in "iuf"
                and name not in effects
                and self._table_names_.index(name) not in declared
            ]
        return {self.variable_names_.index(name): _values_of(self.levels_[name]) for name in chosen}

    def _graph_results(self) -> dict[str, Any]:
        owners, cuts = threshold_nodes(self._layout), self.posterior_.get("thresholds", [])
        thresholds = {
            self.variable_names_[node]: np.mean(cuts, axis=(0, 1))[owners == node]
            for node in np.unique(owners)
        }
        return super()._graph_results() | {"thresholds_": thresholds}

    def _encode(self, X: Table) -> Floats:
        values = encode(self._select(X), self.levels_)
        refuse_non_finite(self, values, self.variable_names_, allow_nan=True)
        return values

    def _predictive(self) -> Predictive:
        return self._discrete(_N_DRAWS, _N_POINTS) if self.levels_ else super()._predictive()

    def _discrete(self, n_draws: int, n_points: int) -> ProbitPredictive:
        thresholds = [draw.get("thresholds", []) for draw in spread_draws(self.posterior_, n_draws)]
        points = lattice(len(thresholds) * n_points, len(self.levels_))
        points = points.reshape(len(thresholds), n_points, -1)
        return ProbitPredictive(self._layout, self._draws(n_draws), np.array(thresholds), points)

    def _node_covariances(self, limit: int | None = None) -> Any:
        if not len(self._layout.coded):
            return super()._node_covariances(limit)
        return self._discrete(len(self._draws(limit)), 1).covariances()

    def _quartiles(self, node: int) -> Floats:
        standard = self._discrete(_N_QUARTILE_DRAWS, 1).quartiles(node)
        return standard * self._layout.scale[node] + self._layout.centre[node]

    def _contrast(self, node: int, values: Floats, n_draws: int) -> Floats:
        layout = self._layout
        standard = (values - layout.centre[node]) / layout.scale[node]
        return self._discrete(n_draws, 1).contrast(node, standard) * layout.scale[: layout.n_nodes]

    def _settable_levels(self, name: str) -> list[Any]:
        is_coded = name in [self._layout.names[node] for node in self._layout.coded]
        return self.levels_.get(name, []) if self.parents == "observed" or is_coded else []

    def _refit_parameters(self, *, same_input: bool) -> dict[str, Any]:
        # An earlier step, once refitted, may give the levels other values.
        levels = self.levels_ if same_input else self.column_types or {}
        types = self.column_types_ | levels
        if self.parents == "underlying":  # a declared predictor would be seen otherwise
            for node in self._layouts_[0]["coded"]:
                del types[self.variable_names_[node]]
        return {"column_types": types}

    def fit_measures(self) -> pd.Series:
        """How well the model gives back the means and correlations of the training rows.

        Levels count as 0, 1, ..., in the data and in rows that are drawn from the model alike.

        Returns
        -------
        measures : Series
            `ppp`, as `posterior_predictive_p`; `srmr.codes` and `largest.residual.codes`, the root
            mean square and the largest size of the differences between observed and implied
            correlations; and `ntotal`.
        """
        return self._replicate(self._training_moments(), self._views(), np.random.default_rng(0))

    def posterior_predictive_p(self, X: Table, random_state: Seed = None) -> float:
        """How often replicated data fit the model worse than X does. Near 0 means misfit.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            The rows that were fitted. Replicates have the same gaps.
        random_state : int, RandomState or Generator, default=None
            Seed of the replicates.

        Returns
        -------
        p : float
            On the means and covariances of the level codes. A true model gives about 0.5.
        """
        views, tables = zip(*self._parts(X), strict=True)
        moments = [Statistics.of(view._rows(own)) for view, own in zip(views, tables, strict=True)]
        return float(self._replicate(moments, views, as_generator(random_state))["ppp"])

    def _replicate(
        self, moments: list[Statistics], views: Sequence["ProbitDMG"], rng: np.random.Generator
    ) -> pd.Series:
        models = [view._discrete(_N_REPLICATES, 1) for view in views]
        return compare_with_replicates(models, moments, rng, self.verbose)

    def _discrete_column(self, key: Column, argument: str) -> int:
        check_is_fitted(self)
        name = self._table_names_[column_position(key, self._table_names_, argument)]
        if name not in self.levels_:
            raise ValueError(
                f"{argument} takes the discrete columns {list(self.levels_)}; got {name!r}."
            )
        return self.variable_names_.index(name)

    def contingency_table(
        self, columns: Sequence[Column] | None = None, level: float = 0.95
    ) -> pd.DataFrame:
        """The posterior probability of each combination of levels.

        Parameters
        ----------
        columns : list of str or int, default=None
            Discrete columns to cross; the others are summed out. None means all.
        level : float, default=0.95
            Probability inside the equal-tailed intervals.

        Returns
        -------
        table : DataFrame
            Indexed by the levels, with `mean`, `sd`, `lower` and `upper`.
        """
        check_is_fitted(self)
        keys = [columns] if isinstance(columns, str | int) else columns
        nodes = [
            self._discrete_column(key, "columns")
            for key in (self.levels_ if keys is None else keys)
        ]
        if not nodes or len(set(nodes)) < len(nodes):
            raise ValueError("A contingency table needs one or more different discrete columns.")
        blank = np.full((1, len(self.variable_names_)), np.nan)
        cells = self._discrete(1, 1).completions(blank, np.array(nodes))[0]
        n_points = int(np.clip(20_000 / len(cells), 32, 256))
        table = self._discrete(400, n_points).cell_probabilities(cells)
        table /= table.sum(axis=1, keepdims=True)
        lower, upper = np.quantile(table, interval_levels(level), axis=0)
        labels = decode(
            cells[:, nodes], [self.variable_names_[node] for node in nodes], self.levels_
        )
        summary = {
            "mean": table.mean(axis=0),
            "sd": table.std(axis=0),
            "lower": lower,
            "upper": upper,
        }
        return pd.DataFrame(
            summary, pd.MultiIndex.from_frame(labels) if len(nodes) > 1 else labels.iloc[:, 0]
        )

    @by_group
    def level_probabilities(self, X: Table, column: Column) -> pd.DataFrame:
        """The probability of each level of one column, given the row's other values.

        Parameters
        ----------
        X : array-like or DataFrame of shape (n_samples, n_features)
            Rows. The column's own values are ignored, and may be NaN.
        column : str or int
            A discrete column.

        Returns
        -------
        probabilities : DataFrame of shape (n_samples, n_levels)
            Each row sums to 1.
        """
        node = self._discrete_column(column, "column")
        table = self._level_probabilities(self._rows(X), node)
        return pd.DataFrame(table, row_labels(X), self.levels_[self.variable_names_[node]])

    def _level_probabilities(self, rows: Floats, node: int) -> Floats:
        n_levels = self._layout.n_levels[node]
        options = np.repeat(rows, n_levels, axis=0)
        options[:, node] = np.tile(np.arange(n_levels), len(rows))
        return softmax(self._predictive().expect(options).log_density.reshape(-1, n_levels), axis=1)

    def _fill(self, rows: Floats) -> Floats:
        filled = super()._fill(rows)
        for node in np.flatnonzero(self._layout.n_levels).tolist():
            if (gaps := np.isnan(rows[:, node])).any():
                filled[gaps, node] = self._level_probabilities(rows[gaps], node).argmax(axis=1)
        return filled

    def _held(self, interventions: Any) -> dict[int, float]:
        named = by_name(interventions, self._table_names_)
        if isinstance(named, Mapping):
            layout, named = self._layout, dict(named)
            for name in named.keys() & self.levels_.keys():
                if layout.names.index(name) in layout.columns[layout.is_weight & layout.is_present]:
                    raise ValueError(
                        f"Holding {name!r} has no effect on its children, which depend on the "
                        "variable that underlies it. Fit with parents='observed'."
                    )
                named[name] = level_codes(pd.Series([named[name]], name=name), self.levels_[name])[
                    0
                ]
        return resolve_interventions(named, self._layout.names)

    def _decode(self, values: Floats, source: Table = None) -> Floats | pd.DataFrame:
        table = super()._decode(values, source)
        if not self.levels_:
            return table
        decoded = decode(values, self.variable_names_, self.levels_)
        return (
            decoded.set_axis(table.index) if isinstance(table, pd.DataFrame) else decoded.to_numpy()
        )


def _values_of(levels: list[Any]) -> Floats:
    """The levels if they are rising numbers, or else their codes."""
    if all(isinstance(level, Real) for level in levels):
        values = np.array(levels, dtype=float)
        if (np.diff(values) > 0).all():
            return values
    return np.arange(len(levels), dtype=float)
