"""
The Sachs protein network
=========================

SLIM on 1,755 cells of flow cytometry, beside the reference network of Sachs et al. (2005).

The chains may warn about ``mek -> pip3`` and ``raf -> pip3``. These two weak edges come and go
together, and only every few hundred sweeps, so their probabilities are rough.
"""

import matplotlib.pyplot as plt

import skcausal
from skcausal.datasets import load_sachs
from skcausal.metrics import structural_hamming_distance
from skcausal.plotting import plot_graph

sachs = load_sachs()
model = skcausal.SLIM(n_draws=2000, n_jobs=-1, random_state=0).fit(sachs.data)

print(model.edges().round(3).to_string(index=False))
print(f"\nDistance to the reference network: {structural_hamming_distance(sachs.edges, model)}")
print(f"Distance of the empty graph: {len(sachs.edges)}")
print(f"Vector path: {skcausal.vector_path()}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5.5), layout="constrained")
plot_graph(model, ax=left).set_title("Learned by SLIM")
plot_graph(model, reference=sachs.edges, ax=right).set_title("Against the reference network")
for ax in left, right:
    ax.set_anchor("N")
figure.savefig("sachs.png", dpi=150)
print("Saved sachs.png")
