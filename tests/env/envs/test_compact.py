"""Compact observations say exactly what the planes say."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import play

from rstormr_baselines import Greedy, RandomLegal
from rstormr_env import RStoRMREnv, as_storage, compress, decode, expand, store
from rstormr_eval import Case, Suite, benchmark

NAMES = ("RStoRMR-v0", "RStoRMR-Free-v0", "RStoRMR-Storage-v0")
EACH_ID = pytest.mark.parametrize("name", NAMES)


def midway(name, steps=3, **arguments):
    env = gym.make(name, observation="compact", **arguments)
    observation, policy = env.reset(seed=1)[0], RandomLegal()
    for _ in range(steps):
        observation = env.step(policy.predict(observation)[0])[0]
    return observation


@EACH_ID
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(
    "yard",
    [
        {"rows": 1, "cols": 3},
        {"rows": 4, "cols": 5, "k": 99},
        {"rows": 6, "cols": 6, "loads": 29, "perturbation": "flights"},
        {"rows": 2, "cols": 64, "k": 70},
    ],
)
def test_expanding_gives_the_planes(name, mode, yard):
    yard = yard | {"autoreset_mode": mode} | ({"lookahead": None} if "Storage" in name else {})
    planes, compact = (gym.make_vec(name, 8, observation=o, **yard) for o in ("planes", "compact"))
    wanted, got, policy, endings = planes.reset(seed=0), compact.reset(seed=0), RandomLegal(), 0
    for _ in range(300):
        assert got[0] in compact.observation_space
        assert np.array_equal(expand(got[0]), wanted[0])
        assert np.array_equal(compress(wanted[0]), got[0])
        actions = policy.predict(wanted[0])[0]
        actions[0] = 0  # this yard stalls until it is truncated
        wanted, got = planes.step(actions), compact.step(actions)
        assert all(map(np.array_equal, wanted[1:4], got[1:4]))
        assert np.array_equal(wanted[4]["action_mask"], got[4]["action_mask"])
        endings += (got[2] | got[3]).sum()
        for index in np.flatnonzero(got[4].get("_final_obs", [])):
            assert np.array_equal(expand(got[4]["final_obs"][index]), wanted[4]["final_obs"][index])
    assert endings > 0


def test_the_format():
    env = gym.make("RStoRMR-v0", rows=2, cols=3, k=3, observation="compact")
    env.reset(options={"arrangement": [[2, 3, 4], [1, 5, 6]], "requests": [1, 2, 3, 4, 5, 6]})
    assert env.step(3)[0][1].tolist() == [[0, 1, 1], [4, 0, 0], [2, 0, 0]]
    assert env.step(1)[0].tolist() == [
        [[0, 1, 0], [0, 2, 3], [0, 4, 5]],
        [[0, 1, 0], [0, 0, 0], [0, 0, 0]],
        [[0, 3, 0], [3, 0, 0], [0, 0, 0]],
    ]
    env = gym.make("RStoRMR-Storage-v0", rows=1, cols=3, k=2, lookahead=1, observation="compact")
    env.reset(options={"arrivals": [2, 3, 1]})
    assert env.step(4)[0].tolist() == [
        [[0, 0, 0], [0, 2, 0]],
        [[0, 0, 0], [1, 0, 1]],
        [[0, 0, 0], [2, 3, 3]],
        [[1, 0, 0], [0, 0, 0]],
    ]


@EACH_ID
def test_decode_takes_either_form(name):
    compact = midway(name)
    for key, value in vars(decode(expand(compact))).items():
        for same in (compact, compact.astype(np.float32), compact.tolist()):
            assert np.array_equal(getattr(decode(same), key), value)


@pytest.mark.parametrize("form", ["planes", "compact"])
def test_reset_takes_either_form(form):
    compact = midway("RStoRMR-v0")
    envs = gym.make_vec("RStoRMR-v0", 2, observation=form)
    for observation in (compact, expand(compact), np.stack([compact] * 2)):
        shown = envs.reset(options={"observation": observation})[0]
        assert np.array_equal(shown[1], compact if form == "compact" else expand(compact))


def test_any_axes_may_come_first():
    compact = midway("RStoRMR-v0")
    assert expand(np.tile(compact, (5, 2, 1, 1, 1))).shape == (5, 2, 16, 10, 9)
    assert expand(np.zeros((0, *compact.shape), np.int16)).shape == (0, 16, 10, 9)


@pytest.mark.bounds
@EACH_ID
def test_what_is_not_compact_is_refused(name):
    compact = midway(name)
    for wrong, cause in (
        (expand(compact), "a compact observation has shape"),
        (compact.ravel(), "a compact observation has shape"),
        (compact / 81, "whole numbers"),
        (compact * np.nan, "whole numbers"),
        (compact.astype(int) + 2**16, "whole numbers"),
        (compact[::-1], "this is not a yard's"),
        ([compact, -compact], "number 1 of the batch"),
        ((compact, {}), "a tuple"),
    ):
        with pytest.raises(ValueError, match=cause):
            expand(wrong)


@pytest.mark.bounds
@given(st.sampled_from(NAMES), st.lists(st.tuples(st.integers(0, 999), st.integers(-2, 25))))
def test_a_changed_array_is_refused_or_means_what_it_says(name, changes):
    compact = midway(name, rows=4, cols=4, k=9)
    for place, value in changes:
        compact.flat[place % compact.size] = value
    try:
        planes = expand(compact)
    except ValueError:
        assert changes
    else:
        assert ((planes >= 0) & (planes <= 1)).all()
        assert np.array_equal(compress(planes), compact)


def test_the_form_is_checked_and_fixed():
    with pytest.raises(ValueError, match="unknown observation 'small'"):
        gym.make("RStoRMR-v0", observation="small")
    env = RStoRMREnv(observation="compact")
    assert env.observation == "compact"
    with pytest.raises(ValueError, match="fixes the spaces"):
        env.observation = "planes"


def test_a_subclass_may_keep_an_observation_of_its_own():
    class Keeping(RStoRMREnv):
        def reset(self, **arguments):
            self.observation, info = super().reset(**arguments)
            return self.observation, info

    env = Keeping()
    assert env.reset(seed=0)[0] is env.observation


class ReadsCompact:
    """The lowest legal cell, by the marks."""

    lookahead = 0

    def __init__(self, name):
        self.observation_space = gym.make(
            name, rows=4, cols=4, observation="compact"
        ).observation_space

    def predict(self, observation):
        assert observation.shape[-3:] == self.observation_space.shape
        marks = observation[..., 1, :, :]
        return (marks.reshape(*marks.shape[:-2], -1) & 1).argmax(-1), None


def test_a_policy_with_a_compact_space_is_shown_compact_observations():
    retrieving, storing = ReadsCompact("RStoRMR-v0"), ReadsCompact("RStoRMR-Storage-v0")
    line = benchmark([retrieving], Suite("test", [Case(4, 4)], 5)).summary()[0]
    assert (line["failed"], line["illegal_actions"]) == (0, 0)
    assert store(range(1, 17), 4, 4, 4, as_storage(storing)).grid.all()
    env = gym.make("RStoRMR-Storage-v0", rows=4, cols=4, retrieval=retrieving)
    assert play(env, Greedy(), seed=0)[0] > -100
