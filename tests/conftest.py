import pytest
from estimators import QUICK, small_table
from sklearn.base import clone


@pytest.fixture(params=QUICK)
def estimator(request):
    return clone(QUICK[request.param]).set_params(random_state=0)


@pytest.fixture
def frame():
    return small_table()
