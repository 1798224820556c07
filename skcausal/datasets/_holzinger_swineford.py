"""Holzinger and Swineford's tests of mental ability."""

from sklearn.utils import Bunch

from ._files import read_table, read_text

_DESCRIPTION = """\
Mental ability in two schools

Nine test scores of 301 pupils. In the usual model, each of three correlated abilities is measured
by three tests.

x1, x2, x3    visual: visual perception, cubes, lozenges
x4, x5, x6    textual: paragraph comprehension, sentence completion, word meaning
x7, x8, x9    speed: addition, counting dots, telling straight from curved capitals
school        Pasteur (156 pupils) or Grant-White (145)
sex           coded 1 and 2
ageyr, agemo  age in whole years, and the months beyond them

Data: Holzinger and Swineford (1939), A study in factor analysis, Supplementary Educational
Monograph 48. Names and scaling are as distributed in lavaan 0.6-14, a package under the GPL (>= 2):
Rosseel (2012), Journal of Statistical Software 48(2).
"""


def load_holzinger_swineford() -> Bunch:
    """Load the mental ability tests of Holzinger and Swineford (1939).

    Returns
    -------
    pupils : Bunch
        With these attributes:

        data : DataFrame of shape (301, 13)
            One pupil a row: the scores ``x1`` to ``x9``, ``school``, ``sex``, and the age in
            years and months, ``ageyr`` and ``agemo``.
        model : str
            The usual model in lavaan syntax, with three factors.
        DESCR : str
            A description, with the credits.

    Examples
    --------
    >>> from skcausal.datasets import load_holzinger_swineford
    >>> pupils = load_holzinger_swineford()
    >>> pupils.data["school"].value_counts().to_dict()
    {'Pasteur': 156, 'Grant-White': 145}
    >>> pupils.model.splitlines()[0]
    'visual =~ x1 + x2 + x3'
    """
    return Bunch(
        data=read_table("holzinger_swineford.csv"),
        model=read_text("holzinger_swineford.lav"),
        DESCR=_DESCRIPTION,
    )
