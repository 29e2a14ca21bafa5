"""The scripted policies, part by part, and the base class that users build on."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import SEEDS, TASKS, cost, play, positions, yards

from rstormr_baselines import (
    Aisles,
    BaseR,
    FewestBlockers,
    Greedy,
    ImpR,
    ImpRPlus,
    MinMax,
    Policy,
    RandomInside,
    RandomLegal,
    Rollout,
)
from rstormr_env import RStoRMRFlowEnv, RStoRMRLayoutEnv, decode, random_layouts
from rstormr_eval import Case, Suite, benchmark

MOVES = st.sampled_from(["guided", "free"])
SCRIPTED = [BaseR, ImpR, ImpRPlus]


def dig(policy, target, *rows):
    """Each relocation, as (load, row, col), until the target's request ends. Front row first."""
    labels = np.union1d(rows, [0])  # the environment's run from 1, without these gaps
    grid, first = np.searchsorted(labels, rows), np.searchsorted(labels, target)
    loads = len(labels) - 1
    env = gym.make("RStoRMR-v0", rows=len(rows), cols=len(rows[0]), loads=loads, k=loads)
    requests = [first, *np.setdiff1d(range(1, loads + 1), first)]
    play(env, policy, options={"arrangement": grid, "requests": requests})
    moves, parked, served = [], 0, False
    for move in env.unwrapped.record()["moves"]:
        if move["kind"] == "relocate":
            moves.append((labels[move["load"]], *move["path"][-1]))
            parked += (move["path"][-1][0] == 0) - (move["path"][0][0] == 0)
        served |= move["kind"] == "retrieve"
        if served and not parked:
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


@pytest.mark.bounds
@given(yards(most=9), MOVES, SEEDS)
def test_scripted_policies_are_legal_in_the_states_of_random_play(yard, moves, seed):
    def watch(observation, info):
        assert info["action_mask"].any()
        assert all(info["action_mask"][policy().predict(observation)[0]] for policy in SCRIPTED)

    env = gym.make("RStoRMR-v0", moves=moves, **yard)
    _, terminated, _ = play(env, RandomLegal(seed), watch, seed=seed)
    assert terminated or moves == "free"
    observation, *_, info = env.step(0)
    assert info["action_mask"].nonzero()[0].tolist() == [0]
    watch(observation, info)


@given(yards(most=12), st.sampled_from(SCRIPTED), SEEDS)
def test_scripted_policies_make_the_same_moves_guided_or_free(yard, policy, seed):
    envs = [gym.make("RStoRMR-v0", moves=moves, **yard) for moves in ("guided", "free")]
    for env in envs:
        _, terminated, info = play(env, policy(), seed=seed)
        assert terminated
        assert policy is not BaseR or info["relocations"] == info["io_usage"]
    assert envs[0].unwrapped.record() == envs[1].unwrapped.record()


@pytest.mark.parametrize(("loads", "aisles"), [(73, [4]), (65, [2, 6]), (57, [1, 4, 7])])
def test_aisles_keeps_evenly_spaced_columns_clear_until_the_rest_is_full(loads, aisles):
    env = RStoRMRFlowEnv(loads=loads, wave=1)
    observation, filled = env.reset(seed=0)[0], []
    for _ in range(loads):
        filled.append(divmod(int(Aisles().predict(observation)[0]), 9))
        observation = env.step(filled[-1][0] * 9 + filled[-1][1])[0]
    outside = 81 - 9 * len(aisles)
    assert not any(col in aisles for _, col in filled[:outside])
    assert all(row == 9 and col in aisles for row, col in filled[outside:])


@pytest.mark.parametrize("rule", [MinMax, FewestBlockers, Aisles])
@pytest.mark.bounds
@pytest.mark.parametrize(
    ("rows", "cols", "loads"), [(1, 3, 3), (6, 6, 36), (4, 9, 12), (3, 64, 190)]
)
def test_a_rule_parks_only_when_it_must_and_returns_the_latest_load_first(rule, rows, cols, loads):
    def watch(observation, info):
        position, action = decode(observation), rule().predict(observation)[0]
        if position.lifted is not None:
            assert action >= cols or not position.mask[cols:].any()
        elif position.target is None and not position.arriving:
            assert position.grid.flat[action] == position.grid.ravel()[position.mask].max()

    env = RStoRMRFlowEnv(rows, cols, loads=loads, horizon=2 * loads)
    assert play(env, rule(), watch, seed=0)[2]["arrivals"] == 2 * loads


def test_on_a_layout_aisles_fills_the_aisles_last():
    env = RStoRMRLayoutEnv("ell", loads=77)
    observation = env.reset(seed=0)[0]
    for _ in range(76):
        observation = env.step(Aisles().predict(observation)[0])[0]
    assert not decode(observation).grid.flat[env.layout.aisles(77)].any()


class LastLegal(Policy):
    def act(self, observations, deterministic):
        assert observations.shape[2:] == (5, 4)
        return [np.flatnonzero(decode(one).mask)[-1] for one in observations]


@pytest.mark.parametrize("name", ["RStoRMR-v0", "RStoRMR-Storage-v0"])
def test_one_method_plays_batches_through_their_ends(name):
    envs = gym.make_vec(name, 8, rows=4, cols=4)
    observations, endings = envs.reset(seed=0)[0], 0
    for _ in range(60):
        actions, state = LastLegal().predict(observations, state="kept")
        assert (actions[0], state) == (LastLegal().predict(observations[0])[0], "kept")
        observations, _, ended, _, info = envs.step(actions)
        assert not info["illegal_action"].any()
        endings += ended.sum()
    assert endings >= 8
    assert benchmark([LastLegal()], Suite("one", [Case(4, 4)], 2)).summary()[0]["failed"] == 0


def test_a_wrong_answer_is_named():
    class Single(Policy):
        def act(self, observations, deterministic):
            return 3

    with pytest.raises(ValueError, match=r"Single\.act must return a whole number for each"):
        Single().predict(gym.make("RStoRMR-v0").reset(seed=0)[0])


@pytest.mark.parametrize(
    ("policy", "own", "other"),
    [
        (BaseR, "retrieval", "storage"),
        (ImpR, "retrieval", "flow"),
        (Rollout, "retrieval", "flow"),
        (Greedy, "storage", "retrieval"),
    ],
)
def test_the_other_tasks_observation_is_refused_by_name(policy, own, other):
    with pytest.raises(ValueError, match=f"{policy.__name__} is a {own} policy, .* a {other} obs"):
        policy().predict(gym.make(TASKS[other]).reset()[0])


@pytest.mark.bounds
@pytest.mark.parametrize(
    ("name", "policy"),
    [("RStoRMR-v0", one) for one in (ImpR(), Rollout(), RandomLegal())]
    + [("RStoRMR-Storage-v0", Greedy())],
)
def test_what_is_no_observation_is_refused(name, policy):
    observations = gym.make_vec(name, 3).reset(seed=0)[0]
    for spoil in (lambda one: one - one.mean(), lambda one: one / 255, np.zeros_like, np.float16):
        spoilt = observations.copy()
        spoilt[2] = spoil(spoilt[2])
        with pytest.raises(ValueError, match="number 2 of the batch is not the observation"):
            policy.predict(spoilt)


def test_a_stack_of_frames_is_named_wherever_it_can_be_told_from_a_batch():
    env = gym.wrappers.FrameStackObservation(gym.make("RStoRMR-v0"), 4)
    frames, info = env.reset(seed=0)
    with pytest.raises(ValueError, match="a stack of frames"):
        ImpR().predict(frames, action_masks=info["action_mask"])
    with pytest.raises(ValueError, match="a stack of frames"):
        env.step(ImpR().predict(frames)[0])


@pytest.mark.parametrize("policy", [*SCRIPTED, MinMax, FewestBlockers, Aisles])
def test_a_batch_is_many_single_predictions(policy):
    envs = gym.make_vec("RStoRMR-Layout-v0", 6, layout=random_layouts(3, 0, 6, 6))
    if policy in SCRIPTED:
        envs = gym.make_vec("RStoRMR-v0", 16, rows=5, cols=6)
    observations, _ = envs.reset(seed=0)
    for _ in range(40):
        actions, state = policy().predict(observations)
        assert actions.tolist() == [policy().predict(one)[0].item() for one in observations]
        assert state is None
        observations = envs.step(actions)[0]


@pytest.mark.parametrize("name", ["RStoRMR-v0", "RStoRMR-Flow-v0"])
def test_random_inside_parks_only_when_it_must(name):
    env = gym.make(name, rows=5, cols=5, loads=25)
    seen = [one for seed in range(4) for one in positions(env, RandomLegal(), seed)[:60]]
    counts = np.zeros(2, int)
    for observation in seen:
        position = decode(observation)
        legal = np.flatnonzero(position.mask)
        inside = legal[legal >= 5] if position.lifted is not None and legal[-1] >= 5 else legal
        assert {*RandomInside().predict([observation] * 300)[0]} == {*inside}
        counts += len(inside) < len(legal), position.lifted is not None and legal[-1] < 5
    assert counts.all()
