"""Each part of ImpR's procedure, and the policies' shared interface."""

import gymnasium as gym
import numpy as np
import pytest
from support import cost, play

from rstormr_baselines import BaseR, ImpR, ImpRPlus, RandomLegal, Rollout
from rstormr_env._tasks.retrieval import GameTree, Node
from rstormr_eval import Case, Suite, benchmark


def dig(policy, target, *rows):
    """Each relocation, as (load, row, col), until the I/O row is clear again. Front row first."""
    cols = len(rows[0])
    grid = (0,) * cols + tuple(load for row in rows for load in row)
    tree = GameTree(len(rows), cols)
    position, moves = Node(grid, grid.index(target), -1, (0,) * cols), []
    while position.target >= 0 or any(position.grid[:cols]):
        action = int(policy.predict(tree.observe(position))[0])
        if position.lifted >= 0:
            moves.append((position.grid[position.lifted], *divmod(action, cols)))
        position, _ = tree.after(position, action)
    return moves


def test_blockers_leave_outermost_first_and_return_innermost_first():
    moves = dig(BaseR(), 9, [1, 2, 3], [4, 5, 6], [9, 7, 8])
    assert moves == [(1, 0, 2), (4, 0, 1), (4, 2, 0), (1, 1, 0)]


def test_fewest_blockers_beats_shortest():
    assert dig(BaseR(), 9, [1, 2, 0], [4, 5, 0], [9, 7, 0])[0][0] == 7


def test_then_shortest_then_lowest_cell():
    assert dig(BaseR(), 6, [0, 1, 2], [0, 6, 3]) == []
    assert dig(BaseR(), 6, [0, 2, 0], [4, 6, 5])[0][0] == 2
    assert dig(BaseR(), 9, [0, 1, 2, 3, 0], [0, 4, 5, 6, 0], [0, 7, 9, 8, 0])[0][0] == 7


def test_impr_takes_the_closest_cell_that_blocks_nothing():
    assert dig(ImpR(), 6, [5, 0, 0, 0], [6, 10, 8, 12]) == [(5, 1, 1)]
    # Load 2 leaves before its neighbours and before 5, so it may not be covered.
    assert dig(ImpR(), 6, [5, 0, 0, 0], [6, 2, 8, 9]) == [(5, 1, 2)]
    assert dig(ImpR(), 6, [5, 0, 0, 0], [6, 2, 1, 8]) == [(5, 1, 1)]


def test_impr_takes_the_closest_cell_if_all_block_something():
    assert dig(ImpR(), 6, [0, 5, 0], [2, 6, 3]) == [(5, 1, 0)]


def test_impr_leaves_room_for_the_remaining_blockers():
    rows = [0, 0, 0, 9], [1, 5, 6, 10], [2, 7, 8, 11], [3, 12, 13, 14]
    assert dig(ImpR(), 3, *rows) == [(1, 1, 2), (2, 1, 1)]


def test_only_impr_plus_travels_along_the_io_row():
    rows = [1, 2, 0], [3, 4, 5]
    assert dig(ImpR(), 3, *rows) == [(1, 0, 1), (1, 1, 0)]
    assert dig(ImpRPlus(), 3, *rows) == [(1, 1, 2)]


def test_with_too_few_cells_impr_parks_the_rest():
    moves = dig(ImpR(), 3, [1, 4, 5], [2, 6, 7], [3, 8, 9])
    assert [row for _, row, _ in moves] == [0, 0, 2, 1]
    rows = [0, 0, 4, 9], [1, 5, 6, 10], [2, 7, 8, 11], [3, 12, 13, 14]
    assert dig(ImpR(), 3, *rows) == [(1, 1, 1), (2, 0, 1), (2, 3, 0)]


@pytest.mark.parametrize("policy", [BaseR, ImpR, ImpRPlus])
def test_a_batch_is_many_single_predictions(policy):
    envs = gym.make_vec("RStoRMR-v0", 16, rows=5, cols=6)
    observations, _ = envs.reset(seed=0)
    for _ in range(20):
        actions, state = policy().predict(observations)
        assert actions.tolist() == [policy().predict(one)[0].item() for one in observations]
        assert state is None
        observations = envs.step(actions)[0]


@pytest.mark.bounds
@pytest.mark.parametrize(
    "observation", [np.zeros((16, 90)), np.zeros((3, 10, 9)), (np.zeros(1), {})]
)
def test_a_bad_observation_is_refused(observation):
    with pytest.raises(ValueError, match="observation"):
        ImpR().predict(observation)


@pytest.mark.bounds
@pytest.mark.parametrize("policy", [BaseR, ImpR, ImpRPlus, RandomLegal])
def test_other_points_of_the_space_are_refused(policy):
    env = gym.make("RStoRMR-v0", rows=3, cols=4)
    env.observation_space.seed(0)
    rng = np.random.default_rng(0)
    for _ in range(500):
        noise = env.observation_space.sample()
        with pytest.raises(ValueError, match="not the observation of a yard"):
            policy().predict(noise * (rng.random(noise.shape) < rng.uniform(0.5, 1)))


@pytest.mark.filterwarnings("ignore:.*Monitor.*")
def test_sb3_can_evaluate_a_scripted_policy():
    from sb3_contrib.common.maskable.evaluation import evaluate_policy as evaluate_with_masks
    from stable_baselines3.common.evaluation import evaluate_policy

    from rstormr_agents import make_vec_env

    expected = -cost(play(gym.make("RStoRMR-v0"), ImpR(), seed=5)[2])
    for evaluate in (evaluate_policy, evaluate_with_masks):
        assert evaluate(ImpR(), make_vec_env(1, seed=5), 1)[0] == expected


@pytest.mark.parametrize("moves", ["guided", "free"])
def test_rollout_draws_from_the_sampler_that_it_is_given(moves):
    asked = []

    def in_order(n, k, rng):
        asked.append(k)
        return range(1, n + 1)

    env = gym.make("RStoRMR-v0", rows=4, cols=4, k=5, storage="bases", moves=moves)
    assert play(env, Rollout(in_order, futures=8), seed=1)[1]
    assert set(asked) == {5}


@pytest.mark.slow
@pytest.mark.long
def test_rollout_beats_impr_plus():
    line = benchmark(["rollout"], Suite("test", [Case()], 300)).summary()[0]
    assert line["percent_vs_impr_plus"].mean < -4
