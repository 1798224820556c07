"""Rows given CSLIM's posterior, in the units of X. The nodes are the columns, then the sources."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from ..._core.typing import Floats
from ..._table.missing import Belief, group_rows
from ...graph._effects import propagate

_NUGGET = 1e-6
_CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False)
class ProcessPredictive:
    """`states` holds draws along one axis, with their `sources` at the training `points`."""

    states: Mapping[str, Floats]
    points: Floats

    def linear_forms(
        self, held: Mapping[int, float] | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """For each draw, the nodes' mean, and their responses to sources and white noises."""
        states = self.states
        count, size = states["intercept"].shape
        noise: Floats = states["noise_scale"][:, :, None] * np.eye(size)
        if "weights" in states:
            inputs: Floats = np.concatenate(
                [
                    states["intercept"][:, None],
                    states["signal_scale"][:, :, None] * np.eye(size),
                    noise,
                ],
                axis=1,
            )
            for draw, order in enumerate(np.argsort(states["position"])):
                first = propagate(states["weights"][draw], order, inputs[draw, :1], held or {})
                inputs[draw] = propagate(
                    states["weights"][draw], order, inputs[draw], dict.fromkeys(held or (), 0.0)
                )
                inputs[draw, :1] = first
            mean, to_sources, noise = inputs[:, 0], inputs[:, 1 : size + 1], inputs[:, size + 1 :]
        else:
            mean, to_sources = states["intercept"], states["loadings"].mT
        n_sources = to_sources.shape[1]
        themselves = np.broadcast_to(np.eye(n_sources), (count, n_sources, n_sources))
        more = [(0, 0), (0, 0), (0, n_sources)]
        return (
            np.pad(mean, more[1:]),
            np.concatenate([to_sources, themselves], axis=2),
            np.pad(noise, more),
        )

    def sources_at(self, times: Floats) -> tuple[Floats, Floats]:
        """Means and variances (draw, time, source), given each draw at the nearest points."""
        count = min(16 if times.shape[1] == 1 else 32, len(self.points))
        near = KDTree(self.points).query(times, count)[1]
        offsets = self.points[near] - times[:, None]
        between = np.square(offsets[:, :, None] - offsets[:, None]).sum(axis=3)
        lengths = self.states["length_scale"]
        mean, variance = np.empty((2, len(lengths), len(times), lengths.shape[1]))
        for length in np.unique(lengths):
            reach = np.exp(-np.square(offsets).sum(axis=2) / length**2)
            among = np.exp(-between / length**2) + _NUGGET * np.eye(count)
            weights = np.linalg.solve(among, reach[..., None])[..., 0]
            for draw, source in np.argwhere(lengths == length):
                mean[draw, :, source] = (self.states["sources"][draw, source][near] * weights).sum(
                    axis=1
                )
                variance[draw, :, source] = np.maximum(1 - (weights * reach).sum(axis=1), 0)
        return mean, variance

    def moments_at(self, times: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """The nodes' posterior predictive means and covariances, for some times at once."""
        mean, to_sources, to_noise = self.linear_forms()
        count, size = mean.shape
        noise = (to_noise.mT @ to_noise).mean(axis=0)
        flat = to_sources.reshape(-1, size)
        step = max(1, _CELLS_AT_ONCE // max(flat.size, size**2))
        for start in range(0, len(times), step):
            source_mean, source_variance = self.sources_at(times[start : start + step])
            nodes = (mean[:, None] + source_mean @ to_sources).swapaxes(0, 1)
            spread = nodes - nodes.mean(axis=1, keepdims=True)
            variances = source_variance.swapaxes(0, 1).reshape(len(nodes), 1, -1)
            covariance = (spread.mT @ spread + flat.T * variances @ flat) / count + noise
            yield slice(start, start + step), nodes.mean(axis=1), covariance

    def expect(self, X: Floats, times: Floats | None) -> tuple[Floats, Floats]:
        """Log-densities and expected nodes; stationary if there are no times."""
        n_nodes = X.shape[1] + self.states["length_scale"].shape[1]
        log_density, nodes = np.empty(len(X)), np.empty((len(X), n_nodes))
        observed = np.pad(~np.isnan(X), [(0, 0), (0, n_nodes - X.shape[1])])
        if times is None:
            mean, to_sources, to_noise = self.linear_forms()
            covariance = to_sources.mT @ to_sources + to_noise.mT @ to_noise
            for seen, group in group_rows(observed):
                for rows in np.array_split(group, 1 + len(group) * mean.size // _CELLS_AT_ONCE):
                    prior = Belief(np.zeros((len(mean), 1)), mean[:, None], covariance)
                    belief = prior.given(seen, X[rows][:, seen[: X.shape[1]]])
                    log_density[rows] = np.logaddexp.reduce(belief.log_density, axis=0) - np.log(
                        len(mean)
                    )
                    nodes[rows] = belief.mean.mean(axis=0)
            return log_density, nodes
        for some, centre, spread in self.moments_at(times):
            for seen, rows in group_rows(observed[some]):
                prior = Belief(np.zeros((len(rows), 1)), centre[rows, None], spread[rows])
                belief = prior.given(seen, X[some][rows][:, None, seen[: X.shape[1]]])
                log_density[some][rows] = belief.log_density[:, 0]
                nodes[some][rows] = belief.mean[:, 0]
        return log_density, nodes

    def sample(self, n_samples: int, held: Mapping[int, float], rng: np.random.Generator) -> Floats:
        """Independent rows from the stationary law."""
        mean, to_sources, to_noise = self.linear_forms(held)
        responses, size = np.concatenate([to_sources, to_noise], axis=1), to_noise.shape[1]
        dealt = rng.integers(len(mean), size=n_samples)
        normals = rng.standard_normal((n_samples, responses.shape[1]))
        X = np.empty((n_samples, size))
        for draw in np.unique(dealt):
            X[dealt == draw] = (mean[draw] + normals[dealt == draw] @ responses[draw])[:, :size]
        return X
