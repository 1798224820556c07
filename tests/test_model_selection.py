"""All eight estimators inside scikit-learn's meta-estimators."""

import numpy as np
import pytest
from estimators import EIGHT, QUIET, quick
from sklearn import config_context
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

pytestmark = QUIET


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("name", EIGHT)
def test_pipeline_grid_search_and_cross_validation(name, routing, frame):
    pipeline = Pipeline([("scale", StandardScaler()), ("model", quick(name))]).set_output(
        transform="pandas"
    )
    with config_context(enable_metadata_routing=routing):
        scores = cross_validate(pipeline, frame, cv=2, error_score="raise")["test_score"]
        search = GridSearchCV(pipeline, {"model__random_state": [0, 1]}, cv=2, error_score="raise")
        search.fit(frame)
    scaler = StandardScaler().fit(frame[75:])
    by_hand = quick(name).fit(scaler.transform(frame[75:])).score(scaler.transform(frame[:75]))
    assert scores[0] == pytest.approx(by_hand)
    assert search.cv_results_["mean_test_score"][0] == pytest.approx(scores.mean())
    assert search.best_estimator_[-1].variable_names_ == list("abcd")
    assert np.isfinite(search.transform(frame)).all(axis=None)
