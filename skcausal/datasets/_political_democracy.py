"""Bollen's data on industrialisation and political democracy."""

from sklearn.utils import Bunch

from ._files import read_table, read_text

_DESCRIPTION = """\
Industrialisation and political democracy

Eleven indicators for 75 developing countries. In the usual model, industrialisation in 1960
(ind60) affects democracy in 1960 (dem60), and both affect democracy in 1965 (dem65).

y1, y5  freedom of the press, in 1960 and in 1965
y2, y6  freedom of political opposition
y3, y7  fairness of elections
y4, y8  effectiveness of the elected legislature
x1      gross national product per head, 1960
x2      inanimate energy consumption per head, 1960
x3      share of the labour force in industry, 1960

Data and model: Bollen (1989).
The reference holds maximum-likelihood estimates and standard errors, computed with lavaan 0.6-14.
Their log-likelihood is -1547.791.
"""


def load_political_democracy() -> Bunch:
    """Load the industrialisation and political democracy data of Bollen (1989).

    Returns
    -------
    democracy : Bunch
        With these attributes:

        data : DataFrame of shape (75, 11)
            One country a row.
        model : str
            The usual model in lavaan syntax, with three latent variables.
        reference : DataFrame of shape (48, 5)
            lavaan's maximum-likelihood fit of it: ``lhs``, ``op``, ``rhs`` (empty text for an
            intercept), the estimate ``est`` and its standard error ``se``.
        DESCR : str
            A description, with the credits.

    Examples
    --------
    >>> from skcausal.datasets import load_political_democracy
    >>> democracy = load_political_democracy()
    >>> democracy.data.shape
    (75, 11)
    >>> democracy.model.splitlines()[0]
    'ind60 =~ x1 + x2 + x3'
    """
    return Bunch(
        data=read_table("political_democracy.csv"),
        model=read_text("political_democracy.lav"),
        reference=read_table("political_democracy_lavaan.csv").fillna({"rhs": ""}),
        DESCR=_DESCRIPTION,
    )
