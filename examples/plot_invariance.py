"""
Measurement invariance
======================

Do Holzinger and Swineford's (1939) tests measure the same abilities in two schools? Equal loadings
hold. Equal intercepts do not, until those of two tests are freed.
"""

import matplotlib.pyplot as plt

from skcausal import GaussianDMG
from skcausal.datasets import load_holzinger_swineford
from skcausal.inspection import compare_fits
from skcausal.plotting import plot_paths

pupils = load_holzinger_swineford()
scalar = {"group_equal": ["loadings", "intercepts"]}
steps = {
    "configural": {},
    "metric": {"group_equal": "loadings"},
    "partial": {**scalar, "group_partial": ["x3 ~ 1", "x7 ~ 1"]},
    "scalar": scalar,
}
fits = {
    name: GaussianDMG(pupils.model, inference="ml", group="school", **options).fit(pupils.data)
    for name, options in steps.items()
}
print(compare_fits(fits)[["df", "chisq", "cfi", "rmsea", "chisq.diff", "pvalue"]].round(3))

plot_paths(fits["partial"], standardized=True)
plt.show()
