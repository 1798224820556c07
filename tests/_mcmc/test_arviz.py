import numpy as np
import pytest
from estimators import QUICK, QUIET, quick

arviz = pytest.importorskip("arviz")


@QUIET
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # R-hat of a constant
@pytest.mark.parametrize("name", [name for name in QUICK if hasattr(QUICK[name], "to_arviz")])
def test_arviz_summarises_every_field(name, frame):
    binary = frame.assign(d=frame.d > frame.d.median()).astype(float)
    model = quick(name).fit(frame if name == "SLIM-factor" else binary)  # which has no thresholds
    data = model.to_arviz()
    assert "variable" not in data.posterior.dims
    for field, draws in model.posterior_.items():
        np.testing.assert_array_equal(data.posterior[field], draws)
    assert len(arviz.summary(data)) == sum(draws[0, 0].size for draws in model.posterior_.values())
    if "intercept" in model.posterior_:
        assert data.posterior["intercept"]["column"].values.tolist() == list(frame)
