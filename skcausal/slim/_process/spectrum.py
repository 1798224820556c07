"""Summaries of a long series with even steps, whatever the speed of its signals.

After a cosine transform, stationary signals are independent across frequencies but for what the
ends of the series leak. The lowest frequencies are kept, with their exact covariance. The others
are pooled in narrow bins, where the leak lies along the transforms of a line and of a parabola.
The other directions stand in for those two, and only the columns' products in them matter.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft

from ..._core.parallel import checkpoint
from ..._core.typing import Floats, Integers
from .bases import Basis
from .cosines import lowest_covariances, mean_spectrum
from .grid import Grid
from .kernels import SpectrumSmoother

_N_LOWEST = 256
# A bin's width, in frequencies and as a share of its own. A narrow bin loses more to the two
# directions, and a wide one to the slope of the spectrum.
_NARROWEST, _WIDENING = 16, 0.02
_N_LEAKS = 2
_LEAST_VARIANCE = 1e-30  # keeps subnormal numbers, which are slow, out of the chains


@dataclass(frozen=True, eq=False)
class Run:
    """The frequencies of rows without a break."""

    rows: slice
    edges: Integers  # of the bins, from the count of the lowest frequencies to that of all
    variances: Floats  # (length, bin)

    @property
    def lowest(self) -> Integers:
        """The even and then the odd, whose covariances are two blocks."""
        return np.r_[0 : self.edges[0] : 2, 1 : self.edges[0] : 2]

    @property
    def bins(self) -> list[slice]:
        return [slice(*bounds) for bounds in pairwise(self.edges)]

    def draw_sources(
        self,
        lowest: Floats,
        bases: Integers,
        overlaps: Floats,
        pulls: Floats,
        rng: np.random.Generator,
    ) -> Floats:
        """All sources at once, given their lowest frequencies. This is wrong near the ends.

        The likelihood of a row's sources z is exp(pulls @ z - z @ overlaps @ z / 2).
        """
        parts = fft.dct(pulls[:, self.rows], norm="ortho")
        deviations = np.sqrt(self.variances[bases].T)[:, None]
        factors = np.linalg.cholesky(np.eye(len(bases)) + deviations.mT * overlaps * deviations)
        parts[:, self.lowest], noise = lowest, rng.standard_normal(parts.shape)
        for root, own in zip(np.linalg.inv(factors) * deviations, self.bins, strict=True):
            parts[:, own] = root.T @ (root @ parts[:, own] + noise[:, own])
        return fft.idct(parts, norm="ortho", overwrite_x=True)


class Spectrum:
    """The rows of a `SpectrumChain`: the lowest frequencies of each run, and then their bins.

    `size` counts the variables and the sources, which is the most rows that a bin needs.
    """

    def __init__(self, grid: Grid, lengths: Floats, size: int) -> None:
        self.lengths = lengths / grid.step
        self.runs = runs = [_run(rows, self.lengths) for rows in grid.runs]
        widths = np.hstack([np.diff(run.edges) for run in runs])
        self.heights = np.minimum(widths, size)
        self.n_lowest = sum(run.edges[0] for run in runs)
        self.counts = np.ones(self.n_lowest + self.heights.sum())
        self.counts[self.n_lowest + self.heights.cumsum() - 1] += widths - self.heights
        lowest = np.hstack([run.lowest / run.edges[-1] for run in runs])
        binned = np.hstack([run.edges[:-1] / run.edges[-1] for run in runs])
        self.frequencies = np.pi * np.append(lowest, binned.repeat(self.heights))
        self.constant = np.zeros(len(self.counts))  # what becomes of a row of ones
        self.constant[self.frequencies == 0] = np.sqrt([run.edges[-1] for run in runs])
        variances = np.hstack([run.variances for run in runs]).repeat(self.heights, axis=1)
        self.bases = [
            _basis(runs, length, own) for length, own in zip(self.lengths, variances, strict=True)
        ]

    def smoother(self) -> SpectrumSmoother:
        return SpectrumSmoother(self.bases, self.counts)

    def summarize(self, variables: Floats) -> Floats:
        """From complete variables on the grid."""
        lowest, roots = [], []
        for run in self.runs:
            parts = fft.dct(variables[:, run.rows], norm="ortho")
            lowest.append(parts[:, run.lowest])
            roots += [_root_without_leaks(parts, own) for own in run.bins]
        summary = np.zeros((len(variables), len(self.counts)))
        summary[:, : self.n_lowest] = np.hstack(lowest)
        for root, stop, height in zip(roots, self.heights.cumsum(), self.heights, strict=True):
            summary[:, self.n_lowest + stop - height :][:, : root.shape[1]] = root
        return summary


def _run(rows: slice, lengths: Floats) -> Run:
    n_steps = rows.stop - rows.start
    edges, edge = [], min(_N_LOWEST, n_steps - _NARROWEST) if n_steps > _N_LOWEST else n_steps
    while edge <= n_steps - _NARROWEST:
        edges.append(edge)
        edge = int(_NARROWEST + (1 + _WIDENING) * edge)
    bounds = np.array([*edges, n_steps])
    return Run(rows, bounds, np.maximum(mean_spectrum(n_steps, bounds, lengths), _LEAST_VARIANCE))


def _root_without_leaks(parts: Floats, own: slice) -> Floats:
    """As few rows as have the variables' products in one bin."""
    checkpoint()
    indices = np.arange(own.start, own.stop)
    halves = np.pi / 2 * indices / parts.shape[1]
    leaks = (indices % 2 == np.arange(_N_LEAKS)[:, None]) * np.cos(halves) / np.sin(halves) ** 2
    # After the leaks' own rows, a triangular factor has what is orthogonal to them.
    triangle = np.asarray(np.linalg.qr(np.vstack([leaks, parts[:, own]]).T, mode="r"))
    root = triangle[_N_LEAKS:, _N_LEAKS:].T
    # Unless each bin keeps its weight, a spectrum that is not the kernel's gets another fit.
    return root * np.sqrt(len(indices) / (len(indices) - _N_LEAKS))


def _basis(runs: list[Run], length: float, binned: Floats) -> Basis:
    """Eigenvectors for the lowest frequencies, so that the whole gram is diagonal."""
    checkpoint()
    values, spectra = [], []
    for run in runs:
        for covariance in lowest_covariances(run.edges[-1], run.edges[0], length):
            spectrum, vectors = np.linalg.eigh(covariance)
            spectra.append(np.maximum(spectrum, _LEAST_VARIANCE))
            padding = [(0, 0), (0, _N_LOWEST // 2 - len(spectrum))]
            values.append(np.pad(vectors * np.sqrt(spectra[-1]), padding))
    sizes = np.array([len(spectrum) for spectrum in spectra])
    starts = (sizes.cumsum() - sizes).repeat(sizes).astype(np.intc)
    gram = np.concatenate([*spectra, binned])[:, None]
    return Basis(starts, np.ascontiguousarray(np.vstack(values)), gram)
