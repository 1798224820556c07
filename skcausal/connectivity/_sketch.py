"""Low-rank stand-ins for large covariances, on which restarts cost little."""

import numpy as np

from .._core.typing import Floats
from ._classes import Covariances

_N_BLOCKS = 4
_SPARE_COLUMNS = 6


class Sketch(Covariances):
    """K as the Nystrom approximation on a block Krylov space, with its diagonal made exact."""

    def __init__(self, full: Covariances, width: int, rng: np.random.Generator) -> None:
        n_variables = full.variances.shape[1]
        block, basis = rng.standard_normal((n_variables, width)), np.empty((n_variables, 0))
        products = []
        for _ in range(_N_BLOCKS):
            block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
            basis = np.hstack([basis, block])
            products.append(full.times(block))
            block = np.tensordot(full.pooling_weights(), products[-1], 1)
        images = np.concatenate(products, axis=2)
        spectrum, vectors = np.linalg.eigh(basis.T @ images)
        spectrum = np.where(spectrum > 1e-10 * spectrum[:, -1:], spectrum, np.inf)
        factors = (vectors * np.sqrt(full.degrees[:, None] / spectrum)[:, None]).mT @ images.mT
        self.degrees, self.variances, self.rows = full.degrees, full.variances, list(factors)
        self.rest = full.variances - np.square(factors).sum(axis=1) / full.degrees[:, None]

    def times(self, loadings: Floats) -> Floats:
        return super().times(loadings) + self.rest[:, :, None] * loadings


def sketch_if_large(full: Covariances, n_modules: int, rng: np.random.Generator) -> Covariances:
    width = n_modules + _SPARE_COLUMNS
    rank = np.mean([min(rows.shape) for rows in full.rows])
    return Sketch(full, width, rng) if rank > 6 * _N_BLOCKS * width else full
