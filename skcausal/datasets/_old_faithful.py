"""Eruptions of the Old Faithful geyser."""

from sklearn.utils import Bunch

from ._files import read_table

_DESCRIPTION = """\
The lengths of 272 eruptions of Old Faithful and the waits after them, in minutes

Data: Azzalini and Bowman (1990). The eruption comes first, so it is taken as the cause.
"""


def load_old_faithful() -> Bunch:
    """Load the geyser data of Azzalini and Bowman (1990).

    Returns
    -------
    geyser : Bunch
        ``data``, with the columns eruptions and waiting, and ``DESCR``.

    Examples
    --------
    >>> from skcausal.datasets import load_old_faithful
    >>> load_old_faithful().data.shape
    (272, 2)
    """
    return Bunch(data=read_table("old_faithful.csv"), DESCR=_DESCRIPTION)
