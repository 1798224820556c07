"""No plot reads a column's name as mathematics."""

import pytest
from estimators import QUIET, quick, small_table
from matplotlib.text import Text

from skcausal import plotting

pytestmark = QUIET
NAMES = ["$a_$", "%fat $a_$", r"\$5 $a_$", "_b^{ $a_$"]


def heatmap(model):
    table = model.edges().pivot(index="effect", columns="cause", values="weight")
    return plotting.plot_heatmap(table.rename_axis(index="$a_$", columns="$a_$"), label="$a_$")


def curve(model):
    return plotting.plot_effect_curve(model, *model.edges().iloc[0, :2])


PLOTS = {
    "plot_graph": ("SLIM", plotting.plot_graph),
    "plot_edge_probabilities": ("SLIM", plotting.plot_edge_probabilities),
    "plot_paths": ("GaussianDMG", plotting.plot_paths),
    "plot_trace": ("SLIM", lambda model: plotting.plot_trace(model, "intercept[$a_$]")),
    "plot_heatmap": ("SLIM", heatmap),
    "plot_effect_curve": ("SNIM", curve),
    "plot_modules": ("LatentConnectivity", plotting.plot_modules),
}


@pytest.mark.parametrize("function", plotting.__all__)
def test_names_are_drawn_as_they_are(function):
    name, plot = PLOTS[function]
    figure = plot(quick(name).fit(small_table().set_axis(NAMES, axis=1))).figure
    figure.canvas.draw()
    texts = [text for text in figure.findobj(Text) if "$" in text.get_text()]
    assert any("$a_$" in text.get_text() for text in texts)
    assert not any(text.get_parse_math() for text in texts)
