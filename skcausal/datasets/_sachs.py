"""The protein signalling data of Sachs and others."""

from sklearn.utils import Bunch

from .._core.parameters import check_flag
from ._files import read_experiments, read_table

_CREDIT = """
Data and network: Sachs, Perez, Pe'er, Lauffenburger and Nolan (2005).
The network is as given in the Bayesian network repository.
"""

_DESCRIPTION = """\
Protein signalling in human T cells

Flow cytometry of 11 phosphoproteins and phospholipids in 1,755 cells under the two general
stimulations. Values are on the raw scale: positive and skewed to the right. The reference
network has 17 edges.
"""

_FULL_DESCRIPTION = """\
Protein signalling in human T cells, under nine conditions

Flow cytometry of 11 phosphoproteins and phospholipids in 7,466 cells: two general stimulations,
five inhibitors and two activators. Values are on the raw scale: positive and skewed to the right.

- The targets are the conventional ones. LY294002 acts on PI3K, which is not measured. Its target
  is given as pip3, and some authors use akt.
- Most inhibitors change a protein's activity and not its measured level, and reagents also shift
  proteins that are not their targets. pma and b2camp lack the CD3/CD28 stimulation.
- raf and mek in the 848 rows of ly are copies of the first 848 rows of aktinhib, as in the public
  copies from which this one was made.
- The 17-edge reference was learned from these data, so it is no independent truth.

The files are those of github.com/juangamella/gnies-paper, stacked and with the columns renamed.
The study is in Science 308, 523-529.
"""


def load_sachs(*, all_conditions: bool = False) -> Bunch:
    """Load the protein signalling data of Sachs, Perez, Pe'er, Lauffenburger and Nolan (2005).

    Parameters
    ----------
    all_conditions : bool, default=False
        Whether to add the seven experiments to the two general stimulations. Read ``DESCR``
        before you trust their targets.

    Returns
    -------
    sachs : Bunch
        With these attributes:

        data : DataFrame of shape (1755, 11) or (7466, 12)
            One cell a row, on the raw scale. With all conditions, the last column is
            ``condition``.
        edges : DataFrame of shape (17, 2)
            The reference network, with columns ``cause`` and ``effect``.
        targets : dict
            With all conditions: the proteins at which each experiment aims.
        control : list of str
            With all conditions: the two general stimulations.
        conditions : DataFrame of shape (9, 4)
            With all conditions: the ``reagent``, ``target`` and ``kind`` of each ``condition``.
        DESCR : str
            A description, with the credit.

    Examples
    --------
    >>> from skcausal.datasets import load_sachs
    >>> sachs = load_sachs()
    >>> sachs.data.shape, len(sachs.edges)
    ((1755, 11), 17)
    >>> sachs = load_sachs(all_conditions=True)
    >>> sachs.data.shape, sachs.targets["u0126"], sachs.control
    ((7466, 12), ['mek'], ['cd3cd28', 'cd3cd28_icam2'])
    """
    check_flag("all_conditions", all_conditions)
    data, edges = read_table("sachs.csv"), read_table("sachs_edges.csv")
    experiments = read_experiments("sachs")
    if all_conditions:
        return Bunch(data=data, edges=edges, **experiments, DESCR=_FULL_DESCRIPTION + _CREDIT)
    is_control = data.pop("condition").isin(experiments["control"])
    controls = data[is_control].reset_index(drop=True)
    return Bunch(data=controls, edges=edges, DESCR=_DESCRIPTION + _CREDIT)
