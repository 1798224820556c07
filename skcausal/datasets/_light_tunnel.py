"""Experiments on a physical device whose causal graph is known."""

from sklearn.utils import Bunch

from ._files import read_experiments, read_table

_DESCRIPTION = """\
The light tunnel of the Causal Chambers (lt_interventions_standard_v1)

Real measurements of 20 variables: a light source, two polarisers, six small lamps and the sensors
that see them. There are 1,000 rows in each of seven conditions. Each colour of the source is drawn
from 0 to 85 in the reference, and from 86 to 170 or from 171 to 255 in its two experiments. The
true graph has 39 edges.

All three targets are roots, so no experiment cuts a variable from its causes. Some effects are
weak, and those of the polarisers are not linear.

Data and graph: Gamella, Peters and Buehlmann (2025), Nature Machine Intelligence.
The data are under CC BY 4.0 (https://creativecommons.org/licenses/by/4.0/). They come from the copy
in github.com/lkania/Causal-Regularization, which was not compared with the official download.
The graph is from github.com/juangamella/causal-chamber-package (MIT licence).
Changes: the first 1,000 of the 10,000 reference rows are kept, bookkeeping columns and constant
sensor settings are dropped, and values have six significant digits.
"""


def load_light_tunnel() -> Bunch:
    """Load experiments on the light tunnel of Gamella, Peters and Buehlmann (2025), CC BY 4.0.

    Returns
    -------
    tunnel : Bunch
        With these attributes:

        data : DataFrame of shape (7000, 21)
            Settings and readings of the device. The last column is ``condition``.
        edges : DataFrame of shape (39, 2)
            The true graph, with columns ``cause`` and ``effect``.
        targets : dict
            The colour that each experiment turns up.
        control : list of str
            The one untreated condition.
        conditions : DataFrame of shape (7, 5)
            The ``target`` and ``kind`` of each ``condition``, and the range from ``low`` to
            ``high`` in which the target was drawn.
        DESCR : str
            A description, with the credit and the licence.

    Examples
    --------
    >>> from skcausal.datasets import load_light_tunnel
    >>> tunnel = load_light_tunnel()
    >>> tunnel.data.shape, len(tunnel.edges), tunnel.targets["red_mid"], tunnel.control
    ((7000, 21), 39, ['red'], ['reference'])
    """
    return Bunch(
        data=read_table("light_tunnel.csv"),
        edges=read_table("light_tunnel_edges.csv"),
        **read_experiments("light_tunnel"),
        DESCR=_DESCRIPTION,
    )
