"""
Heavy tails and differential expression
=======================================

Check the tails, fit a stable network, and find the group in which one variable changed.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcausal import StableGraphical
from skcausal.datasets import make_stable_network
from skcausal.inspection import bootstrap_alpha, differential_dispersion
from skcausal.metrics import edge_f1
from skcausal.plotting import plot_heatmap

truth = make_stable_network("child", 2000, alpha=1.5, random_state=0)
print("alpha lies within", np.quantile(bootstrap_alpha(truth.data, 200), [0.025, 0.975]).round(2))

model = StableGraphical(random_state=0).fit(truth.data)
print(f"alpha {model.alpha_:.2f}, F1 {edge_f1(truth.edges, model):.2f}")

groups = np.resize(["north", "south", "east", "west"], 2000)
changed = truth.data.copy()
sink = truth.data.columns[truth.causal_order[-1]]
changed.loc[groups == "east", sink] *= 3
print(f"Changed: {sink}, in the east")

plot_heatmap(differential_dispersion(model, changed, groups), label="change in log scale")
plt.show()
