"""Tables as people have them, in all eight estimators."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest
from estimators import EIGHT, QUIET, quick
from matplotlib.figure import Figure
from sklearn.utils import get_tags

from skcausal._core import memory
from skcausal.plotting import plot_graph

pytestmark = [QUIET, pytest.mark.parametrize("name", EIGHT)]


def read_only(frame):
    values = frame.to_numpy(copy=True)
    values.flags.writeable = False
    return values


def test_containers_and_dtypes_give_the_result_of_float64(name, frame):
    frame = (1000 * frame).round()
    expected = quick(name).fit(frame).score_samples(frame)
    dtypes = "int32", "float32", "Int64", "Float64", "double[pyarrow]", "int64[pyarrow]"
    others = (
        pl.from_pandas(frame),
        read_only(frame),
        np.array(frame, order="F"),
        frame.values.tolist(),
    )
    for table in *(frame.astype(dtype) for dtype in dtypes), *others:
        model = quick(name).fit(table)
        np.testing.assert_allclose(model.score_samples(table), expected, rtol=1e-6)
        model.transform(table)
        np.testing.assert_array_equal(np.array(table, dtype=float), frame)


@pytest.mark.parametrize("labels", [[3, 1, 2, 0], ["1st dose", 'say "é"', "$a^$ b\\", "x ~ y"]])
def test_odd_names_stay_text(name, labels, frame):
    expected = quick(name).fit(frame).score(frame)
    frame = frame.set_axis(labels, axis=1)
    model = quick(name).fit(frame)
    assert model.score(frame) == pytest.approx(expected)
    assert model.variable_names_ == [str(label) for label in labels]
    with pytest.raises(ValueError, match="same order"):
        model.score(frame.iloc[:, ::-1])
    if hasattr(model, "to_dot"):
        assert f'"{labels[0]}"' in model.to_dot()
        ax = plot_graph(model, ax=Figure().add_subplot())
        ax.figure.savefig(io.BytesIO())
        assert {str(label) for label in labels} <= {text.get_text() for text in ax.texts}


def test_empty_rows_and_columns(name, frame):
    model, gappy = quick(name), frame.reindex(range(153))
    if not get_tags(model).input_tags.allow_nan:
        with pytest.raises(ValueError, match=r"NaN in 'a', 'b', 'c', 'd'.*SLIM.*GaussianDMG"):
            model.fit(gappy)
        return
    scores = model.fit(gappy).score_samples(gappy)
    np.testing.assert_allclose(scores[150:], 0, atol=1e-6)
    assert scores[:150].mean() == pytest.approx(quick(name).fit(frame).score(frame), abs=0.1)
    with pytest.raises(ValueError, match="empty columns: 'c'"):
        model.fit(frame.assign(c=np.nan))


@pytest.mark.parametrize(("write", "read", "hint"), [
    ({"sep": ";", "decimal": ","}, {"sep": ";"}, "decimal comma"),
    ({"sep": ";"}, {}, "another separator"),
    ({}, {"header": None}, "title row"),
])  # fmt: skip
def test_misread_files_are_explained(name, write, read, hint, frame):
    table = pd.read_csv(io.StringIO(frame.to_csv(index=False, **write)), **read)
    with pytest.raises(
        ValueError, match=f"Column '{table.columns[0]}' holds text, such as.*{hint}"
    ):
        quick(name).fit(table)


def test_too_large_a_table_is_refused_with_the_estimate(name, frame, monkeypatch):
    assert memory.machine_bytes() > 1e8
    monkeypatch.setattr(memory, "machine_bytes", lambda: 5000)
    with pytest.raises(ValueError, match=r"needs about .* GB for 150 rows.*Fit fewer rows"):
        quick(name).fit(frame)
