"""Access to the bundled tables."""

from importlib import resources

import pandas as pd

from . import data


def read_table(file_name: str) -> pd.DataFrame:
    with (resources.files(data) / file_name).open(encoding="utf-8") as file:
        return pd.read_csv(file)


def read_text(file_name: str) -> str:
    return (resources.files(data) / file_name).read_text(encoding="utf-8")
