"""Alcoholism and depression in twins."""

from sklearn.utils import Bunch

from ._files import read_table

_DESCRIPTION = """\
Alcoholism (A) and depression (D) in 597 pairs of identical twins, 1 and 2

Data: Drton and Richardson (2008). The counts are recovered from the proportions in Figure 20 of
Silva and Ghahramani (2009), whose posterior means are in the table too. In their model, one twin's
alcoholism is independent of the other's depression.
"""


def load_twins() -> Bunch:
    """Load the twin study of Drton and Richardson (2008).

    Returns
    -------
    twins : Bunch
        ``data``, one pair a row with the binary columns A1, A2, D1 and D2; ``table``, the 16
        counts beside the published posterior means; ``model``, the bi-directed graph in lavaan
        syntax; and ``DESCR``.

    Examples
    --------
    >>> from skcausal.datasets import load_twins
    >>> load_twins().data.shape
    (597, 4)
    """
    table = read_table("twins.csv")
    data = table.loc[table.index.repeat(table["count"]), ["A1", "A2", "D1", "D2"]]
    model = "A1 ~~ A2 + D1\nD2 ~~ A2 + D1"
    return Bunch(data=data.reset_index(drop=True), table=table, model=model, DESCR=_DESCRIPTION)
