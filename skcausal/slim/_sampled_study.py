"""What SLIM and SNIM share when their table is not plain."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from .._core.typing import Floats, Table
from .._mcmc import Draws, pooled_draws, spread_draws
from .._noise import Signals
from .._noise.tabulated import NORMAL
from .._structural.equations import Basis, Equations, Links, linear_basis, linear_links
from .._structural.learner import Standard
from .._structural.local import usual_offsets
from .._structural.model import StudyModel
from .._structural.smoothing import smooth_gaps
from .._structural.weights import Responses
from .._table.series import at_lag, by_lag, lag_names
from .._table.study import Study
from . import _links
from ._dag.states import GIVEN_FIELDS, LOCAL_FIELDS, has_own_law
from ._sparse_model import SparseModel

# In the order of the causes: the columns, the hidden ones, and the given terms.
EFFECT_FIELDS = "weights", "loadings", *GIVEN_FIELDS


class SampledStudyModel(StudyModel, SparseModel):
    """Where the `EFFECT_FIELDS` of the posterior are changes of a column's mean, the coefficients
    of its equation are in `underlying_weights` and so on."""

    _signals_: dict[str, Any]
    _hidden_dofs_: list[float]
    _hidden_signals_: dict[str, Any] | None = None
    _shows_pairs_ = False  # in the place of the hidden causes, which then have no names
    intercept_: Floats

    @abstractmethod
    def _links_of(self, draw: Mapping[str, Any]) -> Links:
        """Between the columns, and from any given terms that do not act linearly."""

    def _scale_links_of(self, draw: Mapping[str, Any]) -> Links:
        return {}

    @abstractmethod
    def _reported_effects(self) -> dict[str, Floats]:
        """The fields that `_links_of` reads, for the reported graph."""

    @property
    def _hidden_signals(self) -> Signals:
        stored = self._hidden_signals_
        return Signals.load(stored) if stored else Signals("student_t", self._hidden_dofs_)

    @property
    def confounding_probabilities_(self) -> Floats:
        check_is_fitted(self)
        if "weights" not in self.posterior_:
            raise AttributeError("Only a DAG has confounding_probabilities_.")
        size = len(self.variable_names_)
        return _links.sharing_probabilities(
            self.posterior_.get("loadings", np.zeros((1, 1, size, 0)))
        )

    @property
    def n_latents_(self) -> int:
        is_shared = self.confounding_probabilities_ > 0.5
        if not self._shows_pairs_ or not is_shared.any():
            return len(self.latent_names_)
        # The usual number of those that join a reported pair.
        children = pooled_draws(self.posterior_["loadings"]) != 0
        counts = ((is_shared @ children) & children).any(axis=1).sum(axis=1)
        return int(np.bincount(counts[counts > 0]).argmax())

    def _basis(self) -> Basis:
        return linear_basis

    def _split_thresholds(self, fields: Mapping[str, Any]) -> dict[int, Floats]:
        """Along their last axis, by column."""
        found, start = {}, 0
        for node, column in sorted(self._coding.special.items()):
            if column.has_levels:
                found[node] = np.s_[..., start : (start := start + len(column.levels) - 1)]
        return {node: fields["thresholds"][place] for node, place in found.items()}

    def _equations_of(self, draws: Sequence[Mapping[str, Any]]) -> list[Equations]:
        own = Signals.load(self._signals_).interval_laws()
        hidden = self._hidden_signals.interval_laws()
        size, basis = len(self.variable_names_), self._basis()
        n_hidden = len(draws[0].get("latent_shape", ()))
        cuts = self._split_thresholds(
            {"thresholds": np.array([d.get("thresholds", []) for d in draws])}
        )

        conditions = self._design.conditions

        def equations(index: int, draw: Mapping[str, Any]) -> Equations:
            laws = [
                NORMAL if node in cuts else own(shape)
                for node, shape in enumerate(draw["signal_shape"].tolist())
            ]
            laws += [hidden(int(shape)) for shape in draw.get("latent_shape", ())]
            slopes = (draw.get(f"underlying_{name}", draw.get(name)) for name in EFFECT_FIELDS[1:])
            linear = np.hstack(
                [np.zeros((size, size)), *(own for own in slopes if own is not None)]
            )
            return Equations(
                np.concatenate([size + np.arange(n_hidden), np.argsort(draw["position"])]),
                np.concatenate([draw["intercept"], np.zeros(n_hidden)]),
                np.concatenate([draw["noise_scale"], np.ones(n_hidden)]),
                laws,
                {**linear_links(linear), **self._links_of(draw)},
                {node: own[index] for node, own in cuts.items()},
                basis,
                self._local(conditions, draw, draw["noise_scale"]),
                scale_links=self._scale_links_of(draw),
            )

        return [equations(*numbered) for numbered in enumerate(draws)]

    def _equations(self, limit: int) -> Sequence[Equations]:
        return self._equations_of(list(spread_draws(self.posterior_, limit)))

    def _reported_equations(self) -> Equations:
        pooled = {name: pooled_draws(draws) for name, draws in self.posterior_.items()}
        draw: dict[str, Any] = {
            name: pooled[name].mean(axis=0)
            for name in ("noise_scale", "thresholds", "offsets", "gains")
            if name in pooled
        }
        draw |= {"spreads": np.median(pooled["spreads"], axis=0)} if "spreads" in pooled else {}
        for name in (name for name in EFFECT_FIELDS[2:] if name in pooled):
            draw[name] = pooled.get(f"underlying_{name}", pooled[name]).mean(axis=0)
        if "lag_weights" in pooled:
            chosen = self.lag_probabilities_ > 0.5
            draw["lag_weights"] *= np.hstack(
                list(chosen / np.maximum(self.lag_probabilities_, 0.5))
            )
        draw |= {name: stats.mode(pooled[name]).mode for name in pooled if name.endswith("_shape")}
        if self.latent_names_:
            loadings = pooled.get("underlying_loadings", pooled["loadings"])
            share = np.maximum(self.component_probabilities_.T, 1e-300)
            draw["loadings"] = (self.components_.T != 0) * loadings.mean(axis=0) / share
        else:
            draw.pop("latent_shape", None)
        draw |= {"intercept": self.intercept_, "position": np.argsort(self.causal_order_)}
        return self._equations_of([draw | self._reported_effects()])[0]

    def _store_local(self, draws: Draws, n_hidden: int) -> None:
        count = len(self.conditions_)
        changes = draws.nonzero.get("changes", np.zeros((len(self.variable_names_), 0)))
        self._change_probabilities_ = changes[:, :count].copy()
        self._store_changes(self._change_probabilities_)
        if count and "own_shapes" in draws.kept:
            self._context_["is_aside"] = self._context_["is_aside"] | has_own_law(draws)
        size, first = len(changes), len(changes) + n_hidden
        present = draws.nonzero["weights"][:size, first:][:, : self._design.n_lagged]
        self.lag_probabilities_ = by_lag(present)

    def _store_given(self) -> None:
        effects = (
            [self._lag_means() * np.hstack(list(self.lag_probabilities_ > 0.5))]
            if self.lags_
            else []
        )
        if "covariate_weights" in self.posterior_:
            effects.append(self.posterior_["covariate_weights"].mean(axis=(0, 1)))
        self._given_effects_ = np.hstack([self._given_effects_, *effects])

    def _lag_means(self) -> Floats:
        """Given that the edge is there."""
        draws = pooled_draws(self.posterior_["lag_weights"])
        return draws.sum(axis=0) / np.maximum(np.count_nonzero(draws, axis=0), 1)

    def _pair_links(self) -> _links.Links:
        variances = self._hidden_signals.shapes.deviations[self.posterior_["latent_shape"]] ** 2
        loadings, names = self.posterior_["loadings"], self.variable_names_
        return _links.pair_links(loadings, variances, names, self.scale_, self.causal_order_)

    def _all_links(self) -> list[_links.Links]:
        found, names, lags = super()._all_links(), self.variable_names_, self.lags_
        if self._shows_pairs_:
            found = [replace(own, kind="directed") for own in found]
            found += [self._pair_links()] if "loadings" in self.posterior_ else []
        if not self._design.is_lagged:
            return found
        found = [replace(own, lags=np.zeros(len(own.causes), dtype=int)) for own in found]
        if lags:
            probability = np.hstack(list(self.lag_probabilities_))
            found.append(
                _links.Links(
                    effects=names,
                    causes=names * lags,
                    draws=self.posterior_["lag_weights"],
                    weight=self._lag_means(),
                    probability=probability,
                    chosen=probability > 0.5,
                    standardizer=np.tile(self._strength_units() * np.ones(len(names)), lags),
                    cause_order=(self.causal_order_ + len(names) * np.c_[:lags]).ravel(),
                    lags=np.repeat(np.arange(lags) + 1, len(names)),
                    kind=found[0].kind,
                )
            )
        return found

    @property
    def target_probabilities_(self) -> pd.DataFrame:
        check_is_fitted(self)
        changes = self._change_probabilities_.T if self.conditions_ else None
        labels = pd.Index(self.conditions_, name="condition", tupleize_cols=False)
        return pd.DataFrame(changes, labels, self.variable_names_, dtype=float)

    def _responses(self, study: Study, table: Standard, rng: np.random.Generator) -> Responses:
        """The rows get a draw of each hidden cause, between the columns and the given terms."""
        table = table.without_baselines()
        warped, given = np.hsplit(table.variables.T * table.scale + table.mean, [table.size])
        pooled = {name: pooled_draws(draws) for name, draws in self.posterior_.items()}
        shapes = pooled.get("latent_shape", np.zeros((1, 0), dtype=int))
        hidden = self._hidden_signals.sample(rng.choice(shapes, len(warped)), rng)
        return Responses(
            study.coding,
            np.hstack([warped, hidden, given]),
            pooled["noise_scale"],
            pooled["signal_shape"].astype(int),
            Signals.load(self._signals_).interval_laws(),
            self._split_thresholds(pooled),
            usual_offsets(pooled) if table.groups else None,
            table.groups.codes if table.groups else None,
            table.context.owners if table.context else None,
        )

    def _report(self, field: str, reported: Floats) -> None:
        self.posterior_[f"underlying_{field}"] = underlying = self.posterior_[field]
        self.posterior_[field] = np.ascontiguousarray(reported).reshape(underlying.shape)

    def _restate_weights(self, gain: Floats) -> None:
        """From the reported draws. An edge that thinning left none takes its effect's gain."""
        draws = pooled_draws(self.posterior_["weights"])
        counts, rough = np.count_nonzero(draws, axis=0), self._edge_weights_ * gain[:, None]
        self._edge_weights_ = np.where(counts, draws.sum(axis=0) / np.maximum(counts, 1), rough)
        self.adjacency_matrix_ = np.where(self.adjacency_matrix_ != 0, self._edge_weights_, 0.0)

    def _expected_latents(self, X: Table) -> Floats:
        return self._expect(X).filled[:, len(self.variable_names_) :]

    def _impute_cells(self, X: Table) -> Floats | pd.DataFrame:
        values, frame = self._read_in_context(X)
        filled, gappy = np.array(values), np.flatnonzero(np.isnan(values).any(axis=1))
        setting = self._setting(frame, values)
        predictive = self._cell_predictive(setting and setting.take(gappy))
        filled[gappy] = predictive.expect(values[gappy]).filled[:, : filled.shape[1]]
        if setting and self.lags_ and len(gappy):
            equations, past = self._reported_equations(), self._past(frame)
            filled = smooth_gaps(equations, self._coding, setting, past, filled, np.isnan(values))
        return self._with_context(self._like_training_table(filled, X), frame, X)

    def _quantities(self) -> tuple[pd.DataFrame, Floats]:
        labels, draws = super()._quantities()
        if not (terms := [term.name for term in self._design.terms]):
            return labels, draws
        names = [f"{term} -> {name}" for name in self.variable_names_ for term in terms]
        effects = self.posterior_["covariate_weights"][..., : len(terms)]
        effects = np.moveaxis(effects.reshape(*draws.shape[1:], -1), 2, 0)
        return pd.DataFrame(index=[*labels.index, *names]), np.concatenate([draws, effects])

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        table, edges = super().summary(level), self.edges()
        edges = edges[edges["kind"] == "directed"] if "kind" in edges else edges
        causes = map(at_lag, edges["cause"], edges.get("lag", [0] * len(edges)))
        labels = [f"{cause} -> {name}" for cause, name in zip(causes, edges["effect"], strict=True)]
        for name, codings in edges.filter(regex="_levels$").items():
            table[name] = table.index.map(dict(zip(labels, codings, strict=True))).fillna("")
        return table

    def _axes(self) -> tuple[dict[str, list[str]], dict[str, Any]]:
        dims, coords = super()._axes()
        dims |= {name: ["column", "condition"] for name in LOCAL_FIELDS}
        dims |= {"lag_weights": ["effect", "past"], "covariate_weights": ["effect", "covariate"]}
        dims |= {f"underlying_{field}": dims[field] for field in EFFECT_FIELDS}
        if self._shows_pairs_ and "loadings" in self.posterior_:
            coords["latent"] = list(range(self.posterior_["loadings"].shape[-1]))
        if self.conditions_:
            coords["condition"] = list(map(str, self.conditions_))
        if self.lags_:
            coords["past"] = lag_names(self.variable_names_, self.lags_)
        if "covariate_weights" in self.posterior_:
            coords["covariate"] = [term.name for term in self._design.terms]
        if "thresholds" in self.posterior_:
            cuts = self._split_thresholds(self.posterior_)
            dims["thresholds"], coords["threshold"] = (
                ["threshold"],
                [
                    f"{self.variable_names_[node]} | t{k + 1}"
                    for node, own in cuts.items()
                    for k in range(own.shape[-1])
                ],
            )
        return dims, coords
