"""The protein signalling data of Sachs and others."""

from sklearn.utils import Bunch

from ._files import read_table

_DESCRIPTION = """\
Protein signalling in human T cells

Flow cytometry of 11 phosphoproteins and phospholipids in 1,755 cells under the two general
stimulations. Values are on the raw scale: positive and skewed to the right. The reference
network has 17 edges.

Data and network: Sachs, Perez, Pe'er, Lauffenburger and Nolan (2005).
The network is as given in the Bayesian network repository.
"""


def load_sachs() -> Bunch:
    """Load the protein signalling data of Sachs, Perez, Pe'er, Lauffenburger and Nolan (2005).

    Returns
    -------
    sachs : Bunch
        With these attributes:

        data : DataFrame of shape (1755, 11)
            One cell a row, on the raw scale.
        edges : DataFrame of shape (17, 2)
            The reference network, with columns ``cause`` and ``effect``.
        DESCR : str
            A description, with the credit.

    Examples
    --------
    >>> from skcausal.datasets import load_sachs
    >>> sachs = load_sachs()
    >>> sachs.data.shape, len(sachs.edges)
    ((1755, 11), 17)
    """
    return Bunch(
        data=read_table("sachs.csv"), edges=read_table("sachs_edges.csv"), DESCR=_DESCRIPTION
    )
