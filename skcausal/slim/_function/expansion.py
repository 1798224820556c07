"""The normal approximation to one equation's posterior, from an expansion of its likelihood."""

import numpy as np
from scipy import linalg

from ..._core.typing import Floats
from .likelihood import Likelihood
from .priors import FunctionPriors


class Expansion:
    """About the chain's state when this is made. `settle` must precede a draw."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.points = likelihood, likelihood.points
        self.start = self.points.read()
        self.level, self.gradient, self.curvature = likelihood.derivatives(self.start)

    def settle(self, priors: FunctionPriors, trust: float, rng: np.random.Generator) -> float:
        """Find the posterior given all else in the present state, and its error at `checked`, in
        the standard deviations that a log-likelihood has a posteriori."""
        try:
            self._find_posterior(priors, trust)
        except linalg.LinAlgError:
            return np.inf
        self.checked = self.draw(rng)
        with np.errstate(all="ignore"):  # a wild step must only fail the check
            exact = self.likelihood.value(self.checked)
        step = self.checked - self.start
        error = exact - (self.level + self.gradient @ step - step @ self.curvature @ step / 2)
        n_free = max(trust * np.sum(self.root * (self.curvature @ self.root)), 1)
        return float(trust * abs(error) / np.sqrt(n_free / 2))

    def _find_posterior(self, priors: FunctionPriors, trust: float) -> None:
        """The leading rows of a Cholesky factor give the law of the leading entries, given the
        others. As on the rows, that law is not tempered."""
        is_free = self.points.are_free(self.likelihood.is_held)
        self.peak = np.where(is_free, self.start, self.points.read())
        prior_gradient, prior_curvature = self.points.prior(priors, self.peak)
        gradient = self.gradient - self.curvature @ (self.peak - self.start)

        def whitened(share: float) -> Floats:
            precision = share * self.curvature + prior_curvature
            factor = linalg.cholesky(precision[np.ix_(is_free, is_free)], check_finite=False)
            pull = (share * gradient + prior_gradient)[is_free]
            return np.c_[factor, linalg.solve_triangular(factor, pull, "T", check_finite=False)]

        system, leading = whitened(trust), slice(is_free[: self.points.n_untempered].sum())
        if trust != 1:
            system[leading] = whitened(1)[leading]
        self.root = np.zeros((len(is_free), len(system)))
        self.root[is_free] = linalg.lapack.dtrtri(system[:, :-1])[0]
        self.peak += self.root @ system[:, -1]

    def draw(self, rng: np.random.Generator) -> Floats:
        return self.peak + self.root @ rng.standard_normal(self.root.shape[1])
