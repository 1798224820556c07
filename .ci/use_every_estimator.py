"""Fit and use each estimator of the installed plain build."""

import numpy as np

import skcausal
from skcausal import inspection, plotting

assert skcausal.vector_path() == "plain"
X = skcausal.datasets.make_lingam(150, 4, noise="exponential", random_state=0).data
short = {"n_chains": 2, "n_draws": 20, "n_warmup": 20}
cases = [
    (skcausal.SLIM(n_candidates=1, **short), X),
    (skcausal.SLIM("factor", n_components=2, **short), X),
    (skcausal.SNIM(n_candidates=1, **short), X),
    (skcausal.CSLIM(2, **short), X),
    (skcausal.CSLIM(structure="dag", **short), X),
    (skcausal.GaussianDMG(**short), X),
    (skcausal.ProbitDMG(**short), X.median() < X),
    (skcausal.HighDimLiNGAM(), X),
    (skcausal.HighDimLiNGAM("direct"), X),
    (skcausal.StableGraphical(), X),
    (skcausal.LatentConnectivity(2, directed=True), X),
]
for model, table in cases:
    model.set_params(random_state=0, n_jobs=2).fit(table)
    assert np.isfinite(model.score(table)) and np.isfinite(model.transform(table)).all(), model
    assert model.sample(5, random_state=0).shape == (5, 4), model
    assert not hasattr(model, "summary") or len(model.summary()) > 0, model
    if hasattr(model, "edges"):
        assert len(model.edges()) > 0, model
        plotting.plot_graph(model).figure.canvas.draw()
    else:
        plotting.plot_modules(model).figure.canvas.draw()
assert len(inspection.bootstrap(skcausal.HighDimLiNGAM(), X, n_resamples=2).edges()) > 0
assert cases[0][0].to_networkx().number_of_nodes() == 4
print(f"The wheel fitted {len(cases)} models with the lowest versions of its dependencies.")
