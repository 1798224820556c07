"""Low-rank stand-ins for large covariances, on which restarts cost little."""

from collections.abc import Callable

import numpy as np

from .._core.typing import Floats
from ._classes import Covariances, orthonormal

_N_BLOCKS = 3
_SPARE_COLUMNS = 6
_PRECISION = 1e-6


class Sketch(Covariances):
    """K as the Nystrom approximation on a block Krylov space, with its diagonal made exact."""

    def __init__(
        self, full: Covariances, width: int, rng: np.random.Generator, *, single: bool = False
    ) -> None:
        n_variables = full.variances.shape[1]
        block: Floats = rng.standard_normal((n_variables, width))
        basis = np.empty((n_variables, 0))
        products, rough_times = [], _in_single_precision(full) if single else full.times
        for _ in range(_N_BLOCKS):
            block = orthonormal(block - basis @ (basis.T @ block))
            basis = np.hstack([basis, block])
            products.append(rough_times(block))
            block = np.tensordot(full.pooling_weights(), products[-1], 1)
        images = np.concatenate(products, axis=2)
        spectrum, vectors = np.linalg.eigh(basis.T @ images)
        spectrum = np.where(spectrum > _PRECISION * spectrum[:, -1:], spectrum, np.inf)
        factors = (vectors * np.sqrt(full.degrees[:, None] / spectrum)[:, None]).mT @ images.mT
        self.degrees, self.variances, self.rows = full.degrees, full.variances, list(factors)
        self.rest = full.variances - np.square(factors).sum(axis=1) / full.degrees[:, None]

    def times(self, loadings: Floats) -> Floats:
        products = super().times(loadings)
        products += (self.rest[:, None] * loadings.T).mT
        return products


def _in_single_precision(full: Covariances) -> Callable[[Floats], Floats]:
    """`full.times` at twice the speed. Each class is scaled, to stay in range."""
    units = full.variances.mean(axis=1)
    copies = [np.empty(rows.shape, np.float32) for rows in full.rows]
    for rows, copy, unit in zip(full.rows, copies, units, strict=True):
        np.multiply(rows, unit**-0.5, out=copy, casting="same_kind")

    def times(block: Floats) -> Floats:
        narrow = block.T.astype(np.float32)
        products = np.array([(narrow @ rows.T) @ rows for rows in copies])
        return products.mT * (units / full.degrees)[:, None, None]

    return times


def sketch_if_large(full: Covariances, n_modules: int, rng: np.random.Generator) -> Covariances:
    width = n_modules + _SPARE_COLUMNS
    rank = np.mean([min(rows.shape) for rows in full.rows])
    return Sketch(full, width, rng, single=True) if rank > 8 * _N_BLOCKS * width else full
