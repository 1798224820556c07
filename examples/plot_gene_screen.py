"""
A priority list from more genes than samples
============================================

HighDimLiNGAM on 50 samples of 200 simulated genes, with its sparsity chosen by cross-validation.
"""

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV

from skcausal import HighDimLiNGAM
from skcausal.datasets import make_lingam
from skcausal.metrics import edge_precision, edge_recall
from skcausal.plotting import plot_graph

truth = make_lingam(50, 200, noise="exponential", random_state=0)
search = GridSearchCV(HighDimLiNGAM(random_state=0), {"penalty": [0.7, 1.0, 1.4]}, cv=3)
model = search.fit(truth.data).best_estimator_

print(search.best_params_)
print(f"Precision {edge_precision(truth.edges, model):.2f}")
print(f"Recall {edge_recall(truth.edges, model):.2f}")
print(model.rank_effects(10).round(2))

reach = model.rank_effects().groupby("cause").effect.agg(list)
hub = reach.map(len).idxmax()
genes = [hub, *reach[hub]]
plot_graph(model.edges().query("cause in @genes")).set_title(f"Downstream of {hub}")
plt.show()
