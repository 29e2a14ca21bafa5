"""The base class that users build on."""

import gymnasium as gym
import numpy as np
import pytest

from rstormr_baselines import BaseR, Greedy, ImpR, ImpRPlus, Policy, RandomLegal, Rollout
from rstormr_env import decode
from rstormr_eval import Case, Suite, benchmark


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


def test_the_benchmark_shows_it_no_yard_of_another_size():
    assert benchmark([LastLegal()], Suite("one", [Case(4, 4)], 2)).summary()[0]["failed"] == 0


def test_a_wrong_answer_is_named():
    class Single(Policy):
        def act(self, observations, deterministic):
            return 3

    with pytest.raises(ValueError, match=r"Single\.act must return a whole number for each"):
        Single().predict(gym.make("RStoRMR-v0").reset(seed=0)[0])


@pytest.mark.parametrize("policy", [BaseR, ImpR, ImpRPlus, Rollout, Greedy])
def test_the_other_tasks_observation_is_refused_by_name(policy):
    own, other = ("storage", "retrieval")[:: 1 if policy is Greedy else -1]
    observation, _ = gym.make("RStoRMR-v0" if policy is Greedy else "RStoRMR-Storage-v0").reset()
    with pytest.raises(ValueError, match=f"{policy.__name__} is a {own} policy, .* a {other} obs"):
        policy().predict(observation)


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


def test_an_empty_batch_is_named():
    with pytest.raises(ValueError, match="this batch is empty"):
        ImpR().predict(gym.make_vec("RStoRMR-v0", 2).reset(seed=0)[0][:0])


def test_a_stack_of_frames_is_named_wherever_it_can_be_told_from_a_batch():
    env = gym.wrappers.FrameStackObservation(gym.make("RStoRMR-v0"), 4)
    frames, info = env.reset(seed=0)
    with pytest.raises(ValueError, match="a stack of frames"):
        ImpR().predict(frames, action_masks=info["action_mask"])
    with pytest.raises(ValueError, match="a stack of frames"):
        env.step(ImpR().predict(frames)[0])


def test_a_subclass_with_a_compact_space_is_shown_compact_observations():
    class Compact(Policy):
        observation_space = gym.make("RStoRMR-v0", observation="compact").observation_space

        def act(self, observations, deterministic):
            assert (observations.dtype, observations.shape[1]) == (np.int16, 3)
            return (observations[:, 1] % 2).reshape(len(observations), -1).argmax(1)

    rows = benchmark([Compact()], Suite("test", [Case()], 2)).episodes
    assert not any(row["illegal_actions"] for row in rows)
    observation, info = gym.make("RStoRMR-v0").reset(seed=0)
    assert Compact().predict(observation)[0] == info["action_mask"].argmax()
