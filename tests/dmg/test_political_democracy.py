from numpy.testing import assert_allclose

from skcausal.datasets import load_political_democracy


def test_the_reference_belongs_to_the_data():
    democracy = load_political_democracy()
    intercepts = democracy.reference.query("op == '~1' and rhs == ''").set_index("lhs")["est"]
    assert democracy.data.shape == (75, 11)
    assert_allclose(intercepts[democracy.data.columns], democracy.data.mean(), atol=1e-4)


def test_the_description_gives_credit():
    description = load_political_democracy().DESCR
    assert "Bollen (1989)" in description
    assert "lavaan" in description
