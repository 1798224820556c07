"""
A hidden common cause
=====================

An unmeasured, heavy-tailed cause drives three of four columns. Without it, SLIM adds false edges.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcausal import SLIM
from skcausal.plotting import plot_graph

rng = np.random.default_rng(0)
hidden, (a, b, c, d) = rng.standard_t(1.5, 600), rng.laplace(size=(4, 600))
a, b = a + 0.6 * hidden, b - 0.6 * hidden
frame = pd.DataFrame({"a": a, "b": b, "c": c + 0.8 * a, "d": d + 0.6 * hidden + 0.7 * b})

_, axes = plt.subplots(1, 2, figsize=(9, 4.5), layout="constrained")
for n_latents, ax in enumerate(axes):
    model = SLIM(n_latents=n_latents, random_state=0).fit(frame)
    plot_graph(model, ax=ax).set_title(f"n_latents={n_latents}")
plt.show()
