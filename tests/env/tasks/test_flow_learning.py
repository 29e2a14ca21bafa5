"""What flow gives our learner: the stacks' features, steps to the next choice, and the future."""

import numpy as np
import pytest

from rstormr_env._envs import NO_RESET, new_batch, settings_for
from rstormr_env._tasks.flow import ON_AISLE, coming_fill, describe_stacks, step_to_next_choice

pytestmark = pytest.mark.bounds


def batch_of(size, **yard):
    batch = new_batch(settings_for("flow", **yard), size)
    batch.seed(range(size), range(size))
    batch.reset_many(np.arange(size))
    return batch


def choices(batch):
    legal, cols = np.flatnonzero(batch.masks()[0]), batch.settings.cols
    stored = legal[legal >= cols]
    return stored if batch.yards["lifted"][0] >= 0 and len(stored) else legal


def test_a_step_to_the_next_choice_is_the_forced_steps_one_by_one():
    quick, plain = (batch_of(1, rows=4, cols=4, loads=15) for _ in range(2))
    rng, forced = np.random.default_rng(0), 0
    while not plain.over()[0]:
        action, expected = rng.choice(choices(plain), 1), np.zeros(20)
        costs = step_to_next_choice(quick, action)
        while len(action) == 1:
            target = plain.yards["target"][0]
            expected[action if target < 0 else [target]] -= plain.step(action, NO_RESET)[0].rewards
            action = [] if plain.over()[0] else choices(plain)
            forced += len(action) == 1
        assert costs[0].tolist() == expected.tolist()
        assert np.array_equal(quick.show().observations, plain.show().observations)
    assert forced > 50


def test_the_coming_fill_follows_the_list_to_its_end():
    batch = batch_of(2, rows=3, cols=4, loads=12)
    batch.reset(0, batch.check_options({"events": [1, 1, 1, -1, 1, -1, -1]}))
    # After the first arrival the yard changes by 1, 2; then by 1, 2, 1, 0; and stays there.
    assert coming_fill(batch) == pytest.approx(np.array([[1, 5 * 1.5 / 12, 5 / 12, 0], [0] * 4]))


@pytest.mark.parametrize(("place", "first", "blocking"), [(7, 1, 1.0), (1, 2, 0.1)])
def test_the_stacks_of_a_small_yard(place, first, blocking):
    batch = batch_of(1, rows=3, cols=3, loads=9, k=0)
    batch.reset(0, batch.check_options({"events": [1, 2, 3, 4, 5, 6, place]}))
    for cell in (9, 10, 11, 6, 7, 8):  # the first three to leave stand behind the others
        batch.step([cell], NO_RESET)
    (cells,), (actions,) = describe_stacks(batch.planes(batch.show().observations))
    assert cells[6:, 0] == pytest.approx([0, 0, 0, 0.4, 0.4, 0.4])  # one later blocker each
    assert cells[3:6, 1] == pytest.approx(2 / (2 + first + np.arange(3)))
    assert actions[3:6, 0] == pytest.approx([2 * 0.4 * blocking] * 3)  # it covers two loads
    assert not actions[[0, 1, 2, *range(6, 12)]].any()


@pytest.mark.parametrize(("loads", "aisles"), [(39, []), (36, [4]), (32, [2, 6])])
def test_the_marked_aisles_are_those_that_the_spare_cells_would_make(loads, aisles):
    batch = batch_of(1, rows=5, cols=8, loads=loads)
    (cells,), _ = describe_stacks(batch.planes(batch.show().observations))
    for row in cells[:, ON_AISLE].reshape(6, 8):
        assert np.flatnonzero(row).tolist() == aisles


@pytest.mark.parametrize(("rows", "cols"), [(1, 3), (2, 64), (6, 6)])
def test_the_features_are_finite_all_through_an_episode(rows, cols):
    batch = batch_of(1, rows=rows, cols=cols, loads=rows * cols, horizon=2 * rows * cols)
    while not batch.over()[0]:
        features = describe_stacks(batch.planes(batch.show().observations))
        assert all(np.isfinite(part).all() for part in features)
        step_to_next_choice(batch, choices(batch)[-1:])
