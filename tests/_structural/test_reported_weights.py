"""The reported weights of discrete columns, across conditions."""

import numpy as np
import pandas as pd
import pytest
from estimators import QUIET
from numpy.testing import assert_allclose
from scipy.special import ndtr

from skcausal import SLIM

pytestmark = QUIET


@pytest.mark.parametrize("cuts", [[0.3], [-1, 0, 1]], ids=["binary", "ordinal"])
def test_each_draw_is_reported_with_its_own_offsets(cuts):
    """The rows only tell the offsets less the thresholds, so the two wander together."""
    rng = np.random.default_rng(0)
    a, site = rng.laplace(size=600), np.arange(600) % 2
    b = 1.0 * np.digitize(a + 1.5 * site - 0.75 + rng.normal(size=600), cuts)
    types = {"b": "ordinal"} if len(cuts) > 1 else {"b": "binary"}
    model = SLIM(condition="site", column_types=types, order=["a", "b"], random_state=0)
    posterior = model.fit(pd.DataFrame({"a": a, "b": b, "site": site})).posterior_

    slopes = posterior["underlying_weights"][..., 1, 0]
    means = slopes[..., None] * a + posterior["offsets"][..., 1, site]
    z = means[..., None] - posterior["thresholds"][..., None, :]
    gains = (ndtr(z + 0.1) - ndtr(z - 0.1)).sum(axis=-1).mean(axis=-1) / 0.2
    # The report averages over fewer rows.
    assert_allclose(posterior["weights"][..., 1, 0], slopes * gains, rtol=0.03)
