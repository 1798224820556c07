"""
Smooth factors and a forecast
=============================

CSLIM separates a fast and a slow signal in eight noisy series, and carries them forward.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

from skcausal import CSLIM

rng = np.random.default_rng(0)
signals = np.array(
    [gaussian_filter1d(rng.normal(size=300), width, mode="wrap") for width in (2, 12)]
)
loadings = rng.normal(size=(2, 8)) / signals.std(axis=1, keepdims=True)
series = pd.DataFrame(signals.T @ loadings + rng.normal(0, 0.3, (300, 8))).add_prefix("gene")
series["minute"] = np.arange(300)

model = CSLIM(2, time="minute", n_draws=4000, random_state=0).fit(series[:270])
print("Length scales:", model.length_scales_.round(1))

forecast = model.forecast(np.arange(200, 300))
_, ax = plt.subplots(figsize=(8, 4), layout="constrained")
ax.fill_between(forecast.index, forecast["lower"].gene0, forecast["upper"].gene0, alpha=0.3)
ax.plot(forecast["mean"].gene0)
ax.plot(series.minute[200:], series.gene0[200:], "k.")
ax.axvline(269.5, color="grey")
ax.set(xlabel="minute", ylabel="gene0", title="Fitted to minute 269, then forecast")
plt.show()
