"""The parts that summaries are made of, against numerical derivatives and known values."""

import numpy as np
import pytest

from skcausal._noise.laws import StudentLaw
from skcausal.slim._dag.blocks import Rows
from skcausal.slim._dag.noise_expansion import NoiseBlock
from skcausal.slim._dag.probit_expansion import ProbitBlock, expand_probit
from skcausal.slim._dag.redraws import Information, measure, period_for, plan_redraws

N = 20_000


def design_of(rng):
    """Two causes, the node's own row, and ones."""
    return np.vstack([rng.normal(size=(3, N)), np.ones(N)])


def assert_second_order(block, expansion, moves):
    for move in moves:
        gain = block.log_likelihood(block.direction + move) - expansion.level
        error = expansion.value(block.node, block.direction + move) - expansion.level - gain
        assert abs(error) < 0.03 * abs(gain - move @ expansion.gradient)


@pytest.mark.parametrize("cuts", [[0.2], [-1.0, 0.1, 0.8]])
def test_a_probit_expansion_is_of_second_order(cuts):
    design = design_of(rng := np.random.default_rng(0))
    levels = np.digitize(0.8 * design[0] + 0.1 + rng.normal(size=N), cuts)
    fixed, free = (cuts, []) if len(cuts) == 1 else ([], cuts)
    point = np.array([-0.8, 0, 1, -0.1, *free])
    block = ProbitBlock(2, point, design, levels, np.array(fixed), 1, 1)
    moves = rng.normal(0, 0.01, (8, len(point))) * (np.arange(len(point)) != 2)
    assert_second_order(block, block.expand(), moves)


@pytest.mark.parametrize("has_underlying", [False, True])
@pytest.mark.parametrize("is_held", [False, True], ids=["varied", "a parent held at one value"])
def test_a_noise_expansion_is_of_second_order(has_underlying, is_held):
    design = design_of(rng := np.random.default_rng(0))
    design[1] = 2 if is_held else design[1]
    outcome = 0.8 * design[0] - 0.5 * design[1] + rng.standard_t(3, N)
    design[2] = outcome.round() if has_underlying else outcome
    point, underlying = np.array([-0.8, 0.5, 1, 0]), outcome if has_underlying else None
    block = NoiseBlock(2, point, design, underlying, StudentLaw([3]), 0, N**-0.4)
    expansion = block.expand(design @ design.T, 1, True)
    assert_second_order(block, expansion, rng.normal(0, 0.005, (8, 4)))


@pytest.mark.parametrize(("weight", "is_served"), [(0.5, True), (3.5, False)])
def test_a_rare_cause_that_nearly_decides_the_level_is_left_to_the_rows(weight, is_served):
    design = design_of(rng := np.random.default_rng(0))
    design[0] = np.arange(N) < 500
    levels = (weight * design[0] + rng.normal(size=N) > 0).astype(int)
    block = ProbitBlock(2, np.array([-weight, 0, 1, 0]), design, levels, np.zeros(1), 1, 1)
    assert bool(expand_probit(block.node, [block], 1, True)) == is_served


def test_gaps_in_a_root_bear_their_share_of_the_information():
    rng, is_unknown = np.random.default_rng(0), np.arange(N)[None] < 0.3 * N
    state = dict.fromkeys(["intercept", "shape"], np.zeros(1))
    state |= {"weights": np.zeros((1, 1)), "scale": np.ones(1)}
    seen = rng.standard_t(8, N)
    draws = [
        np.vstack([np.where(is_unknown, rng.standard_t(8, N), seen), np.ones(N)]) for _ in "ab"
    ]
    found = measure(
        0, *(Rows(state, own, own[:0], None, None, StudentLaw([8])) for own in draws), is_unknown
    )
    assert found.share(found.missing) == pytest.approx(0.3, abs=0.02)
    assert found.share_without(np.array([True])) == 0


def test_only_the_column_that_lacks_much_is_redrawn_in_every_sweep():
    def plan(shares):
        measured = [
            Information(np.eye(1), own * np.eye(1), {j: own * np.eye(1)})
            for j, own in enumerate(shares)
        ]
        is_eager, period = plan_redraws(measured, np.zeros(len(shares)), 50)
        return np.flatnonzero(is_eager).tolist(), period

    assert plan([0.01] * 10) == ([], 50)
    assert plan([0.1] * 9 + [0.7]) == ([9], period_for(0.1, 50))
    assert plan([0.7] * 10) == ([], 0)
