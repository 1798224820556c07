"""The law of standardised signals, in a form that can be stored with a fitted model."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, Self

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from .._core.typing import Floats, Integers
from .laws import LaplaceLaw, Law, MixtureLaw, StudentLaw
from .library import Shapes, default_shapes
from .mixtures import draw_from_mixtures
from .tabulated import Tabulated

SIGNALS = ("adaptive", "laplace", "student_t")
_N_QUADRATURE_NODES = 32
_N_QUANTILES = 2**16


class Signals:
    """One of `SIGNALS`. Its shapes are the library's, the one Laplace law, or Student's `dofs`."""

    def __init__(
        self, kind: str, dofs: Sequence[float] = (4.0,), shapes: Shapes | None = None
    ) -> None:
        self.kind, self.dofs = kind, [float(dof) for dof in dofs]
        self.shapes = shapes or default_shapes()

    def store(self) -> dict[str, Any]:
        """Plain data. It includes the library, which later releases are then free to change."""
        shapes = {"prior": self.shapes.prior, "components": self.shapes.components}
        return {"kind": self.kind, "dofs": self.dofs, **shapes}

    @classmethod
    def load(cls, stored: dict[str, Any]) -> Self:
        default = default_shapes()
        same = all(np.array_equal(stored[k], getattr(default, k)) for k in ("prior", "components"))
        shapes = default if same else Shapes(stored["prior"], stored["components"])
        return cls(stored["kind"], stored["dofs"], shapes)

    def kernel(self) -> Law:
        if self.kind == "adaptive":
            aligned, *placement = self.shapes.alignment
            return MixtureLaw(self.shapes.tables).with_alignment(
                MixtureLaw(aligned.tables), *placement
            )
        return LaplaceLaw() if self.kind == "laplace" else StudentLaw(self.dofs)

    def interval_laws(self) -> Callable[[int], Tabulated]:
        """Of each shape."""
        law = self.kernel()
        return cache(
            lambda shape: Tabulated(lambda z: law.log_density(z[None], np.array([shape]))[0])
        )

    def sample(self, shapes: Integers, rng: np.random.Generator) -> Floats:
        """One draw for each element of `shapes`."""
        if self.kind == "laplace":
            return rng.laplace(size=shapes.shape)
        if self.kind == "student_t":
            return rng.standard_t(np.array(self.dofs)[shapes])
        return draw_from_mixtures(self.shapes.components, shapes, rng)

    def quantile_function(self) -> Callable[[Floats, Integers], Floats]:
        """From levels, one column for each shape, to quantiles: those of a large fixed sample."""

        @cache
        def table(shape: int) -> Floats:
            return np.sort(self.sample(np.full(_N_QUANTILES, shape), np.random.default_rng(shape)))

        def quantiles(levels: Floats, shapes: Integers) -> Floats:
            places = (levels.T * _N_QUANTILES).astype(int)
            columns = [table(int(shape))[own] for shape, own in zip(shapes, places, strict=True)]
            return np.reshape(columns, places.shape).T

        return quantiles

    def mirrored_shapes(self) -> Integers:
        """For each shape, the shape of its negative."""
        if self.kind != "adaptive":
            return np.arange(len(self.dofs))
        log_density = self.shapes.tables[3][:, : len(self.shapes.prior)]
        density = np.exp(log_density.T)
        return cdist(density[:, ::-1], density).argmin(axis=1)

    def mixtures(self) -> Floats:
        """Each shape as a finite mixture; a continuous one by quadrature in log variance."""
        if self.kind == "adaptive":
            return self.shapes.components
        if self.kind == "laplace":
            return np.array([_scale_mixture(stats.expon(scale=2))])
        return np.array([_scale_mixture(stats.invgamma(dof / 2, 0, dof / 2)) for dof in self.dofs])


def _scale_mixture(variance: Any) -> Floats:
    nodes = np.geomspace(variance.ppf(1e-6), min(variance.isf(1e-9), 1e12), _N_QUADRATURE_NODES)
    weight = variance.pdf(nodes) * nodes
    return np.array([weight / weight.sum(), np.zeros_like(nodes), np.sqrt(nodes)])
