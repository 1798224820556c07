"""What SLIM and SNIM share when their table is not plain."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from .._core.typing import Floats, Table
from .._mcmc import pooled_draws, spread_draws
from .._noise import Signals
from .._noise.tabulated import NORMAL
from .._structural.equations import Basis, Equations, Links, linear_basis, linear_links
from .._structural.model import StudyModel
from .._structural.weights import Responses
from .._table.study import Study
from ._sparse_model import SparseModel


class SampledStudyModel(StudyModel, SparseModel):
    """Where `weights` and `loadings` in the posterior are changes of a column's mean, the
    coefficients of its equation are in `underlying_weights` and `underlying_loadings`."""

    _signals_: dict[str, Any]
    _hidden_dofs_: list[float]
    intercept_: Floats

    @abstractmethod
    def _links_of(self, draw: Mapping[str, Any]) -> Links:
        """Between the columns."""

    @abstractmethod
    def _reported_effects(self) -> dict[str, Floats]:
        """The fields that `_links_of` reads, for the reported graph."""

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
        hidden = Signals("student_t", self._hidden_dofs_).interval_laws()
        size, n_hidden, basis = len(self.variable_names_), len(self.latent_names_), self._basis()
        cuts = self._split_thresholds(
            {"thresholds": np.array([d.get("thresholds", []) for d in draws])}
        )

        def equations(index: int, draw: Mapping[str, Any]) -> Equations:
            laws = [
                NORMAL if node in cuts else own(shape)
                for node, shape in enumerate(draw["signal_shape"].tolist())
            ]
            laws += [hidden(int(shape)) for shape in draw.get("latent_shape", ())]
            loadings = draw.get("underlying_loadings", draw.get("loadings", np.zeros((size, 0))))
            links = {size + j: link for j, link in linear_links(loadings).items()}
            return Equations(
                np.concatenate([size + np.arange(n_hidden), np.argsort(draw["position"])]),
                np.concatenate([draw["intercept"], np.zeros(n_hidden)]),
                np.concatenate([draw["noise_scale"], np.ones(n_hidden)]),
                laws,
                {**self._links_of(draw), **links},
                {node: own[index] for node, own in cuts.items()},
                basis,
            )

        return [equations(*numbered) for numbered in enumerate(draws)]

    def _equations(self, limit: int) -> Sequence[Equations]:
        return self._equations_of(list(spread_draws(self.posterior_, limit)))

    def _reported_equations(self) -> Equations:
        pooled = {name: pooled_draws(draws) for name, draws in self.posterior_.items()}
        draw: dict[str, Any] = {
            name: pooled[name].mean(axis=0)
            for name in ("noise_scale", "thresholds")
            if name in pooled
        }
        draw |= {name: stats.mode(pooled[name]).mode for name in pooled if name.endswith("_shape")}
        if self.latent_names_:
            loadings = pooled.get("underlying_loadings", pooled["loadings"])
            share = np.maximum(self.component_probabilities_.T, 1e-300)
            draw["loadings"] = (self.components_.T != 0) * loadings.mean(axis=0) / share
        draw |= {"intercept": self.intercept_, "position": np.argsort(self.causal_order_)}
        return self._equations_of([draw | self._reported_effects()])[0]

    def _responses(self, study: Study, warped: Floats, rng: np.random.Generator) -> Responses:
        """The rows get a draw of each hidden cause, as further columns."""
        pooled = {name: pooled_draws(draws) for name, draws in self.posterior_.items()}
        shapes = pooled.get("latent_shape", np.zeros((1, 0), dtype=int))
        hidden = Signals("student_t", self._hidden_dofs_).sample(
            rng.choice(shapes, len(warped)), rng
        )
        return Responses(
            study.coding,
            np.hstack([warped, hidden]),
            pooled["noise_scale"],
            pooled["signal_shape"].astype(int),
            Signals.load(self._signals_).interval_laws(),
            self._split_thresholds(pooled),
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
        return self._cell_predictive().expect(self._read(X)).filled[:, len(self.variable_names_) :]

    def _impute_cells(self, X: Table) -> Floats | pd.DataFrame:
        filled = np.array(self._read(X))
        gappy = np.isnan(filled).any(axis=1)
        filled[gappy] = self._cell_predictive().expect(filled[gappy]).filled[:, : filled.shape[1]]
        return self._like_training_table(filled, X)

    def summary(self, level: float = 0.95) -> pd.DataFrame:
        table, edges = super().summary(level), self.edges()
        labels = [f"{cause} -> {effect}" for cause, effect in edges[["cause", "effect"]].to_numpy()]
        for name, codings in edges.filter(regex="_levels$").items():
            table[name] = table.index.map(dict(zip(labels, codings, strict=True))).fillna("")
        return table

    def _axes(self) -> tuple[dict[str, list[str]], dict[str, Any]]:
        dims, coords = super()._axes()
        dims |= {f"underlying_{field}": dims[field] for field in ("weights", "loadings")}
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
