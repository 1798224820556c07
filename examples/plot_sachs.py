"""
The Sachs protein network
=========================

SLIM on 7,466 cells of flow cytometry under nine conditions, beside the reference network of
Sachs et al. (2005). Reagents also move proteins at which they do not aim, so the targets are
learned. That, and the logarithm, predict held-out cells better than the listed targets or raw
values do.
"""

import matplotlib.pyplot as plt

import skcausal
from skcausal.datasets import load_sachs
from skcausal.metrics import structural_hamming_distance
from skcausal.plotting import plot_graph

sachs = load_sachs(all_conditions=True)
study = {"condition": "condition", "targets": "auto", "control": sachs.control}
model = skcausal.SLIM(**study, warp="log", n_jobs=-1, random_state=0).fit(sachs.data)

print(model.edges().round(3).to_string(index=False), end="\n\n")
for label, changed in model.targets_.items():
    print(f"{label} aims at {sachs.targets[label][0]}, and changes {', '.join(changed)}")
print(f"\nDistance to the reference network: {structural_hamming_distance(sachs.edges, model)}")
print(f"Distance of the empty graph: {len(sachs.edges)}")
print(f"Vector path: {skcausal.vector_path()}")

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 5.5), layout="constrained")
plot_graph(model, ax=left).set_title("Learned by SLIM")
plot_graph(model.edges(), reference=sachs.edges, ax=right)
right.set_title("Against the reference network")
for ax in left, right:
    ax.set_anchor("N")
figure.savefig("sachs.png", dpi=150)
print("Saved sachs.png")
