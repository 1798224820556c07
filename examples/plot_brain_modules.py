"""
Modules of brain regions
========================

Choose the number of modules in one subject's fMRI on contiguous folds, and draw them.
The held-out score favours still more modules than the grid allows; eight keep the picture readable.
To predict scans, and not only to describe them, set ``covariance_type="shrunk"``.
"""

import matplotlib.pyplot as plt
from sklearn.model_selection import GridSearchCV, KFold

from skcausal import LatentConnectivity
from skcausal.datasets import load_fmri_regions, stack_subjects
from skcausal.plotting import plot_modules

X, _ = stack_subjects([load_fmri_regions().data])
grid = {"n_components": range(2, 9)}
search = GridSearchCV(LatentConnectivity(random_state=0), grid, cv=KFold(5)).fit(X)
print(search.best_params_)

plot_modules(search.best_estimator_)
plt.show()
