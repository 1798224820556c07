"""Access to the bundled tables."""

from importlib import resources
from typing import Any

import pandas as pd

from . import data


def read_table(file_name: str) -> pd.DataFrame:
    with (resources.files(data) / file_name).open(encoding="utf-8") as file:
        return pd.read_csv(file)


def read_text(file_name: str) -> str:
    return (resources.files(data) / file_name).read_text(encoding="utf-8")


def read_experiments(name: str) -> dict[str, Any]:
    """The table of a study's conditions, and its `targets` and `control` for a graph learner."""
    conditions = read_table(f"{name}_conditions.csv")
    targets = conditions.set_index("condition")["target"]
    return {
        "targets": {label: [target] for label, target in targets.dropna().items()},
        "control": targets.index[targets.isna()].tolist(),
        "conditions": conditions,
    }
