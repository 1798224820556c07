"""Data for models of modules: a simulator, a scan, and a way to stack subjects."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

from .._core.parameters import check_flag, check_integer
from .._core.seeds import as_generator
from .._core.typing import Floats, Seed, Table
from .._table.validation import default_names
from ._files import read_table
from ._lingam import make_lingam

_DESCRIPTION = """\
Functional MRI of one subject: 250 time points of 28 brain regions

From the example data of the nitime project. Successive rows are correlated.
"""


def load_fmri_regions() -> Bunch:
    """Load one subject's fMRI time series, from the example data of the nitime project.

    Returns
    -------
    scan : Bunch
        ``data``, a DataFrame of 250 time points by 28 regions, and ``DESCR``.

    Examples
    --------
    >>> from skcausal.datasets import load_fmri_regions
    >>> load_fmri_regions().data.shape
    (250, 28)
    """
    return Bunch(data=read_table("fmri_regions.csv"), DESCR=_DESCRIPTION)


def make_modular(
    n_samples: int = 100,
    n_features: int = 50,
    *,
    n_components: int = 5,
    n_classes: int = 10,
    directed: bool = False,
    random_state: Seed = None,
) -> Bunch:
    """Simulate modules that all classes share, under unit noise.

    Parameters
    ----------
    n_samples : int, default=100
        Rows of each class.
    n_features : int, default=50
        Variables, dealt evenly among the modules.
    n_components : int, default=5
        Modules. Each variable has about half as much signal as noise.
    n_classes : int, default=10
        Classes, each with its own connections.
    directed : bool, default=False
        Draw each class's activities from its own linear causal graph with exponential noise, and
        make them stronger. Otherwise they are Gaussian.
    random_state : int, RandomState or Generator, default=None
        Seed.

    Returns
    -------
    simulation : Bunch
        ``data``; ``target``, each row's class; ``labels``, each variable's module; ``components``;
        and for each class ``latent_covariances`` or, if directed, ``adjacency_matrices``.

    Examples
    --------
    >>> from skcausal.datasets import make_modular
    >>> make_modular(20, 12, n_components=3, n_classes=2, random_state=0).data.shape
    (40, 12)
    """
    check_integer("n_samples", n_samples, 1)
    check_integer("n_classes", n_classes, 1)
    check_integer("n_features", n_features, check_integer("n_components", n_components, 1))
    rng, size = as_generator(random_state), n_features / n_components
    labels = rng.permutation(n_features) % n_components
    components = (labels == np.arange(n_components)[:, None]) * rng.uniform(0.5, 1, n_features)
    components /= np.linalg.norm(components, axis=1, keepdims=True)
    if check_flag("directed", directed):
        graphs = [
            make_lingam(n_samples, n_components, noise="exponential", random_state=rng)
            for _ in range(n_classes)
        ]
        activities = 4 * np.sqrt(size) * np.vstack([graph.data for graph in graphs])
        truth = {"adjacency_matrices": np.array([graph.adjacency_matrix for graph in graphs])}
    else:
        roots = rng.normal(
            0, np.sqrt(size / n_components / 4), (n_classes, 2 * n_components, n_components)
        )
        activities = (
            rng.standard_normal((n_classes, n_samples, 2 * n_components)) @ roots
        ).reshape(-1, n_components)
        truth = {"latent_covariances": roots.mT @ roots}
    rows = rng.standard_normal((len(activities), n_features))
    rows += activities @ components
    data = pd.DataFrame(rows, columns=default_names(n_features), copy=False)
    target = np.repeat(np.arange(n_classes), n_samples)
    return Bunch(data=data, target=target, labels=labels, components=components, **truth)


def stack_subjects(
    scans: Sequence[Table], labels: Sequence[Any] | None = None, *, standardize: bool = True
) -> tuple[Floats | pd.DataFrame, np.ndarray]:
    """Turn a list of subjects' time series, as nilearn's maskers give them, into X and y.

    Parameters
    ----------
    scans : list of array-like of shape (n_times, n_features)
        Their lengths may differ.
    labels : list, default=None
        One for each scan. None means 0, 1, ...
    standardize : bool, default=True
        Give each column of each scan mean 0 and variance 1. A constant one becomes 0.

    Returns
    -------
    X : ndarray or DataFrame of shape (n_samples, n_features)
        A DataFrame if the scans are.
    y : ndarray of shape (n_samples,)
        The label of each row.

    Examples
    --------
    >>> import numpy as np
    >>> from skcausal.datasets import stack_subjects
    >>> stack_subjects([np.eye(2), np.eye(3, 2)], ["a", "b"])[1].tolist()
    ['a', 'a', 'b', 'b', 'b']
    """
    names = np.asarray(range(len(scans)) if labels is None else labels)
    if not len(scans) or names.shape != (len(scans),):
        raise ValueError("scans must be a list of one or more tables, and labels as long as it.")
    frames = [pd.DataFrame(scan).astype(float) for scan in scans]
    for name, scan, frame in zip(names.tolist(), scans, frames, strict=True):
        if np.ndim(scan) != 2 or not frame.columns.equals(frames[0].columns):
            raise ValueError(f"Scan {name!r} must be a table with the same columns as the first.")
    if standardize:
        frames = [(f - f.mean()) / f.std(ddof=0).where(f.max() > f.min(), np.inf) for f in frames]
    X = pd.concat(frames, ignore_index=True)
    return X if hasattr(scans[0], "columns") else X.to_numpy(), names.repeat(
        [len(f) for f in frames]
    )
