"""
A table of mixed columns
========================

A simulated trial, as it would come from a spreadsheet: an arm, an assay with a detection limit, a
yes or no, a count and a rating. Each column gets the likelihood of its type.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcausal import SLIM, PriorKnowledge
from skcausal.inspection import estimate_effect
from skcausal.plotting import plot_graph

rng = np.random.default_rng(0)
age, treated = rng.uniform(30, 80, 800).round(), rng.random(800) < 0.5
virus = 2 + 0.03 * age - 1.5 * treated + rng.laplace(0, 0.6, 800)
cured = 2.5 - virus + rng.normal(size=800) > 0
mood = np.digitize(1.2 * cured + rng.normal(size=800), [-0.3, 1])
table = pd.DataFrame(
    {
        "arm": np.where(treated, "treated", "control"),
        "age": age,
        "virus": virus.clip(2),
        "cured": np.where(cured, "yes", "no"),
        "visits": rng.poisson(np.where(cured, 1, 3)),
        "mood": pd.Categorical.from_codes(mood, ["poor", "fair", "good"], ordered=True),
    }
)

# %%
# Discrete columns say little about directions, so state what the design guarantees.
design = PriorKnowledge(tiers=[["arm", "age"], ["virus", "cured", "visits", "mood"]])
model = SLIM(prior_knowledge=design, random_state=0).fit(table)
print(model.column_types_)
print(model.edges().round(2).to_string())
plot_graph(model)

# %%
# The effect on a yes/no column is a difference of probabilities.
print(estimate_effect(model, "arm", "cured").round(2).to_string())
print(table.groupby("arm")["cured"].value_counts(normalize=True).round(2))
plt.show()
