"""The G-Inverse Wishart distribution."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import Bunch

from .._core.parallel import checkpoint
from .._core.parameters import check_integer, check_real
from .._core.seeds import as_generator
from .._core.typing import Booleans, Floats, Seed
from .._kernels.bartlett import gibbs_draws
from ._learning.importance import effective_size, log_mean_exp, weighted_draws
from ._model.districts import districts, is_positive_definite

_N_REPLICATES = 10


class GInverseWishart:
    r"""The inverse Wishart law restricted to covariance matrices with a graph's zeros.

    For m nodes the density is proportional to
    :math:`|\Sigma|^{-(\delta + 2m)/2} \exp(-\mathrm{tr}(\Sigma^{-1} U) / 2)`. On a complete graph
    this is scipy's ``invwishart(delta + m - 1, U)``. After n zero-mean rows X, the posterior has
    ``delta + n`` and ``U + X.T @ X``.

    Parameters
    ----------
    graph : array-like of shape (m, m)
        Symmetric, and non-zero where a covariance is free. The diagonal is ignored.
    degrees_of_freedom : float
        delta, which is positive.
    scale : array-like of shape (m, m)
        U, which is symmetric and positive definite.

    Notes
    -----
    The exponent counts all m nodes, so on a large sparse graph this law holds variances near zero
    with the weight of about 2m rows, however small delta is.

    Examples
    --------
    >>> import numpy as np
    >>> from skcausal.distributions import GInverseWishart
    >>> chain = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
    >>> law = GInverseWishart(chain, 5, np.eye(3))
    >>> draws = law.sample(100, random_state=0)
    >>> bool(draws[:, 0, 1].all()), bool(draws[:, 0, 2].any())
    (True, False)
    """

    def __init__(self, graph: ArrayLike, degrees_of_freedom: float, scale: ArrayLike) -> None:
        self.graph = np.asarray(graph) != 0
        self.scale = np.array(scale, dtype=np.float64)
        self.degrees_of_freedom = check_real(
            "degrees_of_freedom", degrees_of_freedom, 0, closed="neither"
        )
        if (
            self.graph.ndim != 2
            or not self.graph.size
            or not np.array_equal(self.graph, self.graph.T)
        ):
            raise ValueError("graph must be a square, symmetric matrix.")
        if self.scale.shape != self.graph.shape or not is_positive_definite(self.scale):
            raise ValueError(
                f"scale must be a symmetric, positive definite matrix of shape {self.graph.shape}."
            )
        np.fill_diagonal(self.graph, True)

    @property
    def _exponent(self) -> float:
        return self.degrees_of_freedom + 2 * len(self.graph)

    def _blocks(self) -> Iterator[tuple[tuple[np.ndarray, ...], Floats, Booleans]]:
        for nodes in districts(self.graph):
            cells = np.ix_(nodes, nodes)
            yield cells, self.scale[cells], self.graph[cells]

    def sample(self, n_draws: int, random_state: Seed = None, *, n_warmup: int = 100) -> Floats:
        """Draw by Gibbs sampling. Successive draws are correlated.

        Parameters
        ----------
        n_draws : int
            Number of matrices, one a sweep.
        random_state : int, RandomState or Generator, default=None
            Seed of the chain.
        n_warmup : int, default=100
            Sweeps to discard first.

        Returns
        -------
        draws : ndarray of shape (n_draws, m, m)
            Covariance matrices.
        """
        check_integer("n_draws", n_draws, 1)
        n_sweeps, rng = n_draws + check_integer("n_warmup", n_warmup, 0), as_generator(random_state)
        draws = np.zeros((n_draws, *self.graph.shape))
        for cells, scale, graph in self._blocks():
            state = np.diag(scale.diagonal() / self._exponent)
            block = gibbs_draws(scale, graph, self._exponent, state, n_sweeps, rng, checkpoint)
            draws[:, cells[0], cells[1]] = block[n_warmup:]
        return draws

    def importance_sample(self, n_draws: int, random_state: Seed = None) -> tuple[Floats, Floats]:
        """Draw independent matrices with importance weights.

        The weights degenerate from about 15 nodes a district; use `sample` there.

        Parameters
        ----------
        n_draws : int
            Number of matrices.
        random_state : int, RandomState or Generator, default=None
            Seed of the draws.

        Returns
        -------
        draws : ndarray of shape (n_draws, m, m)
            Covariance matrices.
        log_weights : ndarray of shape (n_draws,)
            The mean of the weights estimates the normalising constant.
        """
        check_integer("n_draws", n_draws, 1)
        draws, log_weights = np.zeros((n_draws, *self.graph.shape)), np.zeros(n_draws)
        rng = as_generator(random_state)
        for cells, scale, graph in self._blocks():
            block, own = weighted_draws(scale, graph, self._exponent, n_draws, rng, resample=False)
            draws[:, cells[0], cells[1]] = block
            log_weights += own
        return draws, log_weights

    def log_normalizer(self, n_draws: int = 5000, random_state: Seed = None) -> Bunch:
        """Estimate the log normalising constant, resampling whenever the weights degenerate.

        Parameters
        ----------
        n_draws : int, default=5000
            Particles for each district, in ten independent runs.
        random_state : int, RandomState or Generator, default=None
            Seed of the draws.

        Returns
        -------
        estimate : Bunch
            ``value``, its ``standard_error``, and the smallest ``effective_size`` of a district's
            final weights. It is exact when every district is complete.
        """
        n_particles = check_integer("n_draws", n_draws, 2 * _N_REPLICATES) // _N_REPLICATES
        rng, value, variance, sizes = as_generator(random_state), 0.0, 0.0, []
        for _, scale, graph in self._blocks():
            runs = [
                weighted_draws(scale, graph, self._exponent, n_particles, rng)[1]
                for _ in range(_N_REPLICATES)
            ]
            estimates = np.array([log_mean_exp(run) for run in runs])
            value += log_mean_exp(estimates)
            variance += estimates.var(ddof=1) / _N_REPLICATES
            sizes.append(effective_size(np.concatenate(runs)))
        return Bunch(value=value, standard_error=variance**0.5, effective_size=min(sizes))

    def logpdf(self, covariance: ArrayLike, *, normalized: bool = True) -> Floats:
        """Log-density with respect to the free elements.

        Parameters
        ----------
        covariance : array-like of shape (..., m, m)
            Matrices.
        normalized : bool, default=True
            Subtract ``log_normalizer(random_state=0).value``.

        Returns
        -------
        log_density : ndarray of shape (...)
            Minus infinity for a matrix that is not positive definite or lacks the graph's zeros.
        """
        matrices = np.asarray(covariance, dtype=np.float64)
        if matrices.shape[-2:] != self.graph.shape:
            raise ValueError(f"covariance must end in shape {self.graph.shape}.")
        out = np.full(matrices.shape[:-2], -np.inf)
        for index in np.ndindex(out.shape):
            matrix = matrices[index]
            if not matrix[~self.graph].any() and is_positive_definite(matrix):
                misfit = np.linalg.solve(matrix, self.scale).trace()
                out[index] = -0.5 * (self._exponent * np.linalg.slogdet(matrix)[1] + misfit)
        return out - (self.log_normalizer(random_state=0).value if normalized else 0.0)
