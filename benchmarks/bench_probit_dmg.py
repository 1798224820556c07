"""ProbitDMG on two factors of five Likert items each, against the truth and lavaan."""

import numpy as np
import pandas as pd
from measure import report, run_r, seconds

from skcausal import ProbitDMG

MODEL = "f =~ q0 + q1 + q2 + q3 + q4\ng =~ q5 + q6 + q7 + q8 + q9"
LOADINGS = np.array([1, 0.7, 1.4, 0.9, 1.2, 1, 1.5, 0.6, 1.1, 0.8])
THRESHOLDS = np.array([-1.6, -0.5, 0.4, 1.5])


def main() -> None:
    rng = np.random.default_rng(0)
    factors = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 2000)
    underlying = factors.repeat(5, axis=1) * LOADINGS + rng.normal(size=(2000, 10))
    items = pd.DataFrame(np.digitize(underlying, THRESHOLDS) + 1).add_prefix("q")
    model = ProbitDMG(MODEL, random_state=0)
    time = seconds(model.fit, items)
    table = model.summary()
    truth = {f"{'fg'[j // 5]} =~ q{j}": value for j, value in enumerate(LOADINGS) if j % 5}
    truth |= {f"q{j} | t{k + 1}": value for j in range(10) for k, value in enumerate(THRESHOLDS)}
    truth |= {"f ~~ f": 1, "g ~~ g": 1, "f ~~ g": 0.4}
    inside = pd.Series(truth).between(table.lower[list(truth)], table.upper[list(truth)])
    report(
        "10 items x 2000",
        seconds=time,
        largest_R_hat=table.r_hat.max(),
        share_within_95_percent_intervals=inside.mean(),
    )
    if peer := run_r("likert_lavaan.R", items, "lavaan"):
        gap = abs(table.query("op == '=~'").standardized - peer).max()
        report("standardised loadings against lavaan", largest_gap=gap)
