"""The rules of BaseR, ImpR and ImpRPlus, in whole episodes."""

import gymnasium as gym
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import SEEDS, play, yards

from rstormr_baselines import BaseR, ImpR, ImpRPlus, RandomLegal
from rstormr_env._heuristics import BASER, IMPR, IMPR_PLUS
from rstormr_env._tasks.retrieval import follow_rule

MOVES = st.sampled_from(["guided", "free"])
SCRIPTED = {BaseR: BASER, ImpR: IMPR, ImpRPlus: IMPR_PLUS}


@pytest.mark.bounds
@settings(max_examples=300)
@given(yards(most=12), MOVES, st.sampled_from(list(SCRIPTED)), SEEDS)
def test_scripted_moves_are_legal_without_the_fallback(yard, moves, policy, seed):
    def watch(observation, info):
        assert info["action_mask"][follow_rule(SCRIPTED[policy], observation[None], False)[0]]

    env = gym.make("RStoRMR-v0", moves=moves, **yard)
    _, terminated, info = play(env, policy(), watch, seed=seed)
    assert terminated
    assert policy is not BaseR or info["relocations"] == info["io_usage"]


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


@given(yards(most=9), st.sampled_from(list(SCRIPTED)), SEEDS)
def test_scripted_policies_make_the_same_moves_guided_or_free(yard, policy, seed):
    envs = [gym.make("RStoRMR-v0", moves=moves, **yard) for moves in ("guided", "free")]
    for env in envs:
        play(env, policy(), seed=seed)
    assert envs[0].unwrapped.record() == envs[1].unwrapped.record()
