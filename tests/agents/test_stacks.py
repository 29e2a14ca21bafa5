"""The features of a yard's stacks, which the flow agent reads."""

import gymnasium as gym
import numpy as np
import pytest
from support import play

from rstormr_agents._models.stacks import ON_AISLE, describe_stacks
from rstormr_baselines import RandomLegal

pytestmark = pytest.mark.bounds


@pytest.mark.parametrize(("place", "first", "blocking"), [(7, 1, 1.0), (1, 2, 0.1)])
def test_the_stacks_of_a_small_yard(place, first, blocking):
    env = gym.make("RStoRMR-Flow-v0", rows=3, cols=3, loads=9, k=0)
    env.reset(options={"events": [1, 2, 3, 4, 5, 6, place]})
    for cell in (9, 10, 11, 6, 7, 8):  # the first three to leave stand behind the others
        observation = env.step(cell)[0]
    (cells,), (actions,) = describe_stacks(observation[None])
    assert cells[6:, 0] == pytest.approx([0, 0, 0, 0.4, 0.4, 0.4])  # one later blocker each
    assert cells[3:6, 1] == pytest.approx(2 / (2 + first + np.arange(3)))
    assert actions[3:6, 0] == pytest.approx([2 * 0.4 * blocking] * 3)  # it covers two loads
    assert not actions[[0, 1, 2, *range(6, 12)]].any()


@pytest.mark.parametrize(("loads", "aisles"), [(39, []), (36, [4]), (32, [2, 6])])
def test_the_marked_aisles_are_those_that_the_spare_cells_would_make(loads, aisles):
    observation = gym.make("RStoRMR-Flow-v0", rows=5, cols=8, loads=loads).reset(seed=0)[0]
    (cells,), _ = describe_stacks(observation[None])
    for row in cells[:, ON_AISLE].reshape(6, 8):
        assert np.flatnonzero(row).tolist() == aisles


@pytest.mark.parametrize(("rows", "cols"), [(1, 3), (2, 64), (6, 6)])
def test_the_features_are_finite_all_through_an_episode(rows, cols):
    yard, seen = {"rows": rows, "cols": cols, "loads": rows * cols, "horizon": 2 * rows * cols}, []
    play(
        gym.make("RStoRMR-Flow-v0", **yard), RandomLegal(0), lambda one, _: seen.append(one), seed=0
    )
    assert all(np.isfinite(part).all() for part in describe_stacks(np.array(seen)))
