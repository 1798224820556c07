"""Greedy search for a bi-directed graph (Silva and Ghahramani, Section 7.2)."""

from dataclasses import dataclass, field

import numpy as np
from scipy import stats
from scipy.special import betaln

from ..._core.parallel import Progress, Workers, checkpoint
from ..._core.typing import Booleans, Floats, Integers
from ..._kernels.bartlett import fit_conditionally
from .._model.districts import districts
from .._model.priors import CovariancePrior, weak_prior
from .importance import log_marginal

_N_PARTICLES = 200
_N_SINGLE_MOVES = 6
# Up to here the paper's search is affordable. Beyond, tests are stricter and "auto" means BIC.
FEW_VARIABLES = 20


@dataclass(frozen=True, eq=False)
class GraphScore:
    """A sum over districts, which are cached."""

    correlation: Floats
    n_samples: int
    by_bic: bool
    published: CovariancePrior | None  # with it goes the paper's prior on graphs
    seed: int
    cache: dict[bytes, float] = field(default_factory=dict)

    def cost(self, n_edges: int) -> float:
        """Minus the log prior of a graph, and what BIC charges. By default each number of edges is
        as likely as any other (Scott and Berger, 2010), so more pairs bring no more false edges."""
        size = len(self.correlation)
        n_pairs, charge = size * (size - 1) // 2, self.by_bic * 0.5 * np.log(self.n_samples)
        if self.published:
            return float(n_edges * (charge + np.log(2 * size - 3)))
        return float(n_edges * charge - betaln(n_edges + 1, n_pairs - n_edges + 1))

    def __call__(self, graph: Booleans, progress: Progress) -> float:
        total = -self.cost(np.triu(graph, 1).sum())
        for nodes in districts(graph):
            cells = np.ix_(nodes, nodes)
            key = nodes.tobytes() + np.packbits(graph[cells]).tobytes()
            if key not in self.cache:
                progress.advance(0)
                self.cache[key] = self._district(nodes, graph[cells])
            total += self.cache[key]
        return total

    def _district(self, nodes: Integers, graph: Booleans) -> float:
        sample, n = self.correlation[np.ix_(nodes, nodes)], self.n_samples
        if self.by_bic:
            covariance, inverse = fit_conditionally(sample, graph, 0.01 / n, 50, checkpoint)
            return -0.5 * n * (np.linalg.slogdet(covariance)[1] + np.vdot(inverse, sample))
        prior = self.published.take(nodes) if self.published else weak_prior(graph)
        rng = np.random.default_rng(self.seed)
        return log_marginal(prior, graph, n * sample, n - 1, _N_PARTICLES, rng)


def fisher_graph(correlation: Floats, n_samples: int) -> Booleans:
    level = 0.05 if len(correlation) <= FEW_VARIABLES else 0.2 / len(correlation)
    return abs(correlation) > np.tanh(stats.norm.isf(level / 2) / np.sqrt(max(n_samples - 3, 1)))


def learn_graph(score: GraphScore, workers: Workers) -> Booleans:
    """Each round scores the most promising changes of one edge, and many disjoint ones at once."""
    graph = fisher_graph(score.correlation, score.n_samples) | np.eye(
        len(score.correlation), dtype=bool
    )
    best, failures = score(graph, Progress()), np.zeros(graph.shape, dtype=int)
    quiet = Workers(workers.n_jobs)
    while moves := _promising_moves(score, graph, failures):
        candidates = [_toggled(graph, move) for move in moves]
        values = quiet.map(score, candidates, label="Scoring graphs")
        for move, value in zip(moves, values, strict=True):
            for pair in move if value <= best else ():
                failures[pair] += 2 if len(move) == 1 else 1
        if max(values) > best:
            best, graph = max(values), candidates[int(np.argmax(values))]
    return graph


def _toggled(graph: Booleans, pairs: list[tuple[int, int]]) -> Booleans:
    changed = graph.copy()
    for i, j in pairs:
        changed[i, j] = changed[j, i] = not graph[i, j]
    return changed


def _promising_moves(
    score: GraphScore, graph: Booleans, failures: np.ndarray
) -> list[list[tuple[int, int]]]:
    gains = np.where(np.triu(failures < 2, 1), _rough_gains(score, graph), -np.inf)
    slack = 3 if len(graph) <= FEW_VARIABLES else 0
    ranked = np.argsort(-gains, axis=None, kind="stable")[: np.count_nonzero(gains > -slack)]
    pairs = [(int(i), int(j)) for i, j in zip(*np.unravel_index(ranked, gains.shape), strict=True)]
    together: list[tuple[int, int]] = []
    used: set[int] = set()
    for pair in pairs:
        if gains[pair] > 0 and used.isdisjoint(pair):
            together.append(pair)
            used.update(pair)
    singles = [[pair] for pair in pairs[: _N_SINGLE_MOVES if slack else 1]]
    return singles + [together] * (len(together) > 1)


def _rough_gains(score: GraphScore, graph: Booleans) -> Floats:
    """From the maximum-likelihood fit: a score test for each absent edge, and a test of the
    correlation for each present one."""
    sample, n = score.correlation, score.n_samples
    covariance, inverse = np.zeros((2, *graph.shape))
    for nodes in districts(graph):
        cells = np.ix_(nodes, nodes)
        covariance[cells], inverse[cells] = fit_conditionally(
            sample[cells], graph[cells], 0.1 / n, 20, checkpoint
        )

    def statistic(value: Floats, matrix: Floats) -> Floats:
        return 0.5 * n * value**2 / (np.outer(matrix.diagonal(), matrix.diagonal()) + matrix**2)

    last = max(np.triu(graph, 1).sum(), 1)
    cost = score.cost(last) - score.cost(last - 1) + (not score.by_bic) * 0.5 * np.log(n)
    joins = statistic(inverse @ sample @ inverse - inverse, inverse)
    stays = statistic(covariance, covariance)
    return np.where(graph, cost - stays, joins - cost)
