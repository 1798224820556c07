"""How often the 95% intervals of structural equation models hold the truth, by kind of parameter.

The models have small variances and weak indicators. `python bench_sem_coverage.py N` takes N tables
of each size.
"""

import re
import sys
import warnings

import numpy as np
import pandas as pd
from measure import report

from skcausal import GaussianDMG, ProbitDMG

# A number in brackets is the true value of a free parameter. Unstated variances are 1.
WAVES = "t0 + t1 + t2 + t3 + t4"
LEVEL = f"i =~ 1*t0 + 1*t1 + 1*t2 + 1*t3 + 1*t4; {WAVES} ~ 0*1; i ~ [3]1; s ~ [.2]1"
SLOPE = "s =~ 0*t0 + 1*t1 + 2*t2 + 3*t3 + 4*t4"
FACTORS = "f =~ 1*a + [.8]b + [1.2]c + [.3]d; g =~ 1*e + [.9]h + [.4]j + [1.1]k; f ~~ [.4]g"
MODELS = {
    "CFA": f"{FACTORS}; c ~~ [.15]c",
    "bifactor": """g =~ 1*a + [.9]b + [1.1]c + [1.2]d + [.8]e + [1]h + [1]j + [.6]k + [1.2]l
        u =~ 1*a + [1.2]b + [.8]c + [.4]d; v =~ 1*e + [.9]h + [1.1]j; u ~~ [.6]u; v ~~ [.6]v
        g ~~ 0*u + 0*v; u ~~ 0*v; a ~~ [.4]a; b ~~ [.4]b; e ~~ [.4]e; h ~~ [.4]h; l ~~ [.5]l""",
    "second order": """u =~ 1*a + [.8]b + [1.2]c; v =~ 1*d + [1]e + [.4]h; w =~ 1*j + [.9]k + [1]l
        g =~ 1*u + [.9]v + [1.1]w; u ~~ [.1]u; v ~~ [.5]v; w ~~ [.6]w; a ~~ [.5]a; d ~~ [.5]d""",
    "mediation": """m =~ 1*a + [.9]b + [.4]c + [1.1]d; m ~ [.6]x; y ~ [.5]m + [0]x; m ~~ [.4]m
        a ~~ [.4]a; d ~~ [.3]d""",
    "linear growth": f"{LEVEL}; {SLOPE}; s ~~ [.03]s; i ~~ [.05]s",
    "quadratic growth": f"""{LEVEL}; {SLOPE}; q =~ 0*t0 + 1*t1 + 4*t2 + 9*t3 + 16*t4; q ~ [-.05]1
        s ~~ [.3]s; q ~~ [.01]q; i ~~ [.1]s + [0]q; s ~~ [-.02]q""",
    "cross-lagged panel": """x2 ~ [.7]x1 + [.1]y1; y2 ~ [.2]x1 + [.9]y1; x3 ~ [.7]x2 + [0]y2
        y3 ~ [.2]x2 + [.9]y2; x1 ~~ [.4]y1; x2 ~~ [.05]y2; x3 ~~ [0]y3; y2 ~~ [.05]y2""",
    "ordinal CFA": FACTORS,
}
CUTS = [-1.2, 0, 1]
TRUE_VALUE = re.compile(r"\[([-.\d]+)\]")


def truth_of(text: str) -> dict[tuple[str, str, str], float]:
    values = {}
    for line in re.split("[;\n]", TRUE_VALUE.sub(r"\1*", text)):
        left, op, right = re.split("(=~|~~|~)", line.replace(" ", ""))
        for lhs in left.split("+"):
            for value, rhs in (term.split("*") for term in right.split("+")):
                values[(lhs, "~1", "") if rhs == "1" else (lhs, op, rhs)] = float(value)
    return values


def simulate(truth: dict, n_rows: int, rng: np.random.Generator) -> pd.DataFrame:
    names = sorted({name for lhs, _, rhs in truth for name in (lhs, rhs) if name})
    weights = pd.DataFrame(0.0, names, [*names, ""])
    errors = pd.DataFrame(np.eye(len(names)), names, names)
    for (lhs, op, rhs), value in truth.items():
        if op == "~~":
            errors.loc[lhs, rhs] = errors.loc[rhs, lhs] = value
        else:
            weights.loc[(rhs, lhs) if op == "=~" else (lhs, rhs)] = value
    inputs = rng.multivariate_normal(weights.pop(""), errors, n_rows)
    nodes = pd.DataFrame(np.linalg.solve(np.eye(len(names)) - weights, inputs.T).T, columns=names)
    return nodes.drop(columns=list({lhs for lhs, op, _ in truth if op == "=~"}))


def covered(name: str, n_rows: int, seed: int) -> pd.DataFrame:
    truth = truth_of(MODELS[name])
    X, text = simulate(truth, n_rows, np.random.default_rng(seed)), TRUE_VALUE.sub("", MODELS[name])
    model = GaussianDMG(text, random_state=seed)
    if "ordinal" in name:
        truth |= {(item, "|", f"t{k}"): cut for item in X for k, cut in enumerate(CUTS, 1)}
        X, model = X.apply(np.digitize, bins=CUTS), ProbitDMG(text, random_state=seed)
    table = model.fit(X).summary().query("sd > 0")
    true = np.array([
        truth.get((lhs, op, rhs), truth.get((rhs, op, lhs), float(lhs == rhs)))
        for lhs, op, rhs in table[["lhs", "op", "rhs"]].to_numpy()
    ])  # fmt: skip
    kinds = {"=~": "loadings", "~": "regressions", "~~": "covariances", "~1": "means", "|": "cuts"}
    variances = np.where(table.lhs.isin(X.columns), "error variances", "latent variances")
    kind = np.where(table.lhs == table.rhs, variances, table.op.map(kinds))
    return pd.DataFrame({"kind": kind, "holds": (table.lower < true) & (true < table.upper)})


def main(n_tables: int = 100) -> None:
    for n_rows in 100, 500:
        tables = []
        for name in MODELS:
            tables.append(pd.concat(covered(name, n_rows, seed) for seed in range(n_tables)))
            report(f"{name}, {n_rows} rows", **tables[-1].groupby("kind").holds.mean())
        report(f"all, {n_rows} rows", **pd.concat(tables).groupby("kind").holds.mean())


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*map(int, sys.argv[1:]))
