from collections import Counter

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from skcausal import HighDimLiNGAM
from skcausal.datasets import load_light_tunnel, load_sachs, make_experiments, make_lingam
from skcausal.metrics import structural_hamming_distance


def disturbances(simulation):
    """Under the usual equations, by condition."""
    rows = simulation.data.set_index("condition")
    return rows - rows.to_numpy() @ simulation.adjacency_matrix.T


@pytest.mark.parametrize(
    ("load", "credit"),
    [(lambda: load_sachs(all_conditions=True), "Nolan"), (load_light_tunnel, "CC BY 4.0")],
)
def test_real_experiments_name_only_their_own_labels_and_columns(load, credit):
    study = load()
    labels = sorted(study.data.pop("condition").unique())
    assert sorted([*study.targets, *study.control]) == sorted(study.conditions.condition) == labels
    graph = nx.from_pandas_edgelist(study.edges, "cause", "effect", create_using=nx.DiGraph)
    assert nx.is_directed_acyclic_graph(graph)
    assert {name for own in study.targets.values() for name in own} < set(graph) == set(study.data)
    assert np.isfinite(study.data).all(axis=None)
    assert credit in study.DESCR


def test_plain_sachs_is_the_controls_of_the_whole():
    plain, whole = load_sachs(), load_sachs(all_conditions=True)
    assert list(plain) == ["data", "edges", "DESCR"]
    assert_frame_equal(plain.data, whole.data.iloc[:1755, :-1], check_index_type=True)
    assert set(whole.data.condition[:1755]) == set(whole.control)
    with pytest.raises(ValueError, match="all_conditions"):
        load_sachs(all_conditions="no")


def test_the_tunnels_targets_lie_in_their_ranges():
    tunnel = load_light_tunnel()
    for run in tunnel.conditions.dropna().itertuples():
        values = tunnel.data.loc[tunnel.data.condition == run.condition, run.target]
        assert values.between(run.low, run.high).sum() == 1000


def test_a_hard_experiment_cuts_its_target_and_nothing_else():
    simulation = make_experiments(4, 4, n_rows=20_000, mean_degree=3, shift=3, random_state=0)
    rows, noise = simulation.data.set_index("condition"), disturbances(simulation)
    for label, (target,) in simulation.targets.items():
        own = noise.loc[label].assign(**{target: rows.loc[label, target]})
        assert_allclose(own.corr(), np.eye(4), atol=0.03)
        assert_allclose(abs(own.mean()), 3 * (own.columns == target), atol=0.03)
        assert own[target].std() == pytest.approx(0.5, abs=0.02)


def test_a_soft_experiment_only_shifts_its_targets():
    sizes = {"n_rows": 20_000, "n_control_rows": 20_000}
    simulation = make_experiments(3, 5, n_targets=2, kind="soft", random_state=0, **sizes)
    noise = disturbances(simulation)
    assert_allclose(simulation.data.set_index("condition").loc["control"].var(), 1, atol=0.05)
    for label, targets in simulation.targets.items():
        assert_allclose(abs(noise.loc[label].mean()), 2 * noise.columns.isin(targets), atol=0.03)
        assert_allclose(noise.loc[label].cov(), noise.loc["control"].cov(), atol=0.06)


def test_batches_have_offsets_of_the_given_size_and_no_targets():
    batches = make_experiments(400, n_control_rows=0, n_targets=0, batch_effect=2, random_state=0)
    assert (batches.targets, batches.control) == ({}, [])
    assert_allclose(disturbances(batches).groupby("condition").mean().std(), 2, rtol=0.15)


def test_targets_are_dealt_evenly_and_do_not_depend_on_the_rows():
    screen = make_experiments(14, 7, n_rows=1, n_targets=3, random_state=0)
    assert screen.data.shape == (314, 8)
    assert set(Counter(name for own in screen.targets.values() for name in own).values()) == {6}
    assert screen.targets == make_experiments(14, 7, n_targets=3, random_state=0).targets
    assert_array_equal(screen.adjacency_matrix, make_lingam(1, 7, random_state=0).adjacency_matrix)


def test_a_learner_takes_the_simulation_as_it_comes():
    study = make_experiments(6, 6, noise="gaussian", random_state=0)
    model = HighDimLiNGAM(condition="condition", targets="auto", control=study.control)
    model.set_params(random_state=0).fit(study.data)
    assert model.targets_ == study.targets
    assert structural_hamming_distance(study.edges, model) == 0


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_experiments", 0),
        ("n_rows", 0),
        ("n_control_rows", -1),
        ("n_targets", 11),
        ("kind", "do"),
        ("shift", np.nan),
        ("batch_effect", -1),
        ("noise", "normal"),
    ],
)
def test_bad_arguments_are_named(name, value):
    with pytest.raises(ValueError, match=name):
        make_experiments(**{name: value})
