"""
Binary data: the twin study
===========================

A bi-directed probit model of alcoholism and depression, against the observed table.
"""

import matplotlib.pyplot as plt

from skcausal import ProbitDMG
from skcausal.datasets import load_twins

twins = load_twins()
model = ProbitDMG(twins.model, random_state=0).fit(twins.data)
print(model.edges().round(2))

table = model.contingency_table()
cells = ["".join(map(str, levels)) for levels in table.index]
positions = range(len(cells))
_, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.vlines(positions, table.lower, table.upper, linewidth=5, alpha=0.5, label="95% posterior")
ax.plot(positions, twins.table["count"] / len(twins.data), "k.", label="observed")
ax.set(yscale="log", xlabel="A1 A2 D1 D2", ylabel="probability")
ax.set_xticks(positions, cells, rotation=90)
ax.legend()
plt.show()
