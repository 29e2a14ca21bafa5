"""The learner for free moves, its advice, and the agent that stays out of loops."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import ROOT, plane, play

from rstormr_agents import Recipe, load, resume, train
from rstormr_agents._models import AdvisedNetwork, agent_of
from rstormr_agents._training import read_checkpoint, read_recipe, read_toml
from rstormr_baselines import RandomLegal
from rstormr_env import PLANES
from rstormr_env._envs import NO_RESET
from rstormr_env._tasks.retrieval import RetrievalBatch, RetrievalSettings, guided_masks
from rstormr_eval import Case, Suite, benchmark

TINY = {"moves": "free", "sizes": 4, "envs": 16, "rollout_steps": 8, "validations": 1}
TINY |= {"validation_episodes": 4}


def tiny(out, **changes):
    return train(Recipe(**TINY | {"steps": 256} | changes), out, progress=False)


@pytest.mark.bounds
@pytest.mark.parametrize("loads", [30, 22])
def test_the_advice_is_the_guided_mask(loads):
    yard = {"rows": 5, "cols": 6, "k": 20, "loads": loads, "storage": "bases"}

    def compare(observation, info):
        if not plane(observation, "occupied").any():
            return
        free = observation.copy()
        free[PLANES.index("free_moves")], free[PLANES.index("mask")] = 1, 0
        assert (guided_masks(free[None])[0] == info["action_mask"]).all()

    for seed in range(20):
        play(gym.make("RStoRMR-v0", **yard), RandomLegal(seed), compare, seed=seed)


@pytest.mark.bounds
def test_the_advice_is_legal_wherever_free_play_leads():
    envs = gym.make_vec("RStoRMR-Free-v0", 64, rows=4, cols=4, k=9, autoreset_mode="SameStep")
    (observations, info), policy, silent = envs.reset(seed=0), RandomLegal(), 0
    for _ in range(200):
        advice = guided_masks(observations)
        assert (advice <= info["action_mask"]).all()
        silent += (~advice.any(1)).sum()
        observations, *_, info = envs.step(policy.predict(observations)[0])
    assert 0 < silent < 64 * 200


def test_spared_retrievals_are_charged_and_never_end_an_episode():
    settings = RetrievalSettings(3, 3, 0, moves="free", distance_cost=1)
    batch = RetrievalBatch(settings, 3)
    batch.seed(range(3), range(3))
    batch.reset_many(np.arange(3))
    before = batch.yards["distance"].copy()
    costs = batch.retrieve_open_targets(np.array([0, 2, 99]))
    assert batch.yards["left"].tolist() == [9, 7, 1]
    assert (costs == batch.yards["distance"] - before).all()
    assert batch.step(batch.yards["target"], NO_RESET)[0].terminated.tolist() == [0, 0, 1]


@pytest.mark.slow
def test_free_moves_are_learnt_with_no_other_setting(tmp_path):
    recipe = Recipe(moves="free", sizes=5, steps=40_000, validations=1, validation_episodes=8)
    agent = train(recipe, tmp_path, progress=False)
    line = benchmark([agent], Suite("test", [Case(5, 5, moves="free")], 100)).summary()[0]
    assert line["failed"] == 0
    assert line["percent_vs_impr"].mean < -20


def test_a_seed_fixes_the_weights_and_a_run_resumes(tmp_path):
    mix = {"sizes": [4, "3x5"], "k": [2, 5], "reward_clip": 4, "distance_cost": 0.1}
    sums = [tiny(tmp_path / str(n), seed=seed, **mix).checksum for n, seed in enumerate((1, 1, 2))]
    assert sums[0] == sums[1] != sums[2]
    settings = tmp_path / "0/settings.json"
    settings.write_text(settings.read_text().replace('"steps": 256', '"steps": 512'))
    resume(tmp_path / "0", progress=False)
    tensors, progress = read_checkpoint(tmp_path / "0")
    assert (progress.steps, tensors["optimizer/0/step"].item()) == (512, 4)


def test_the_choice_of_learner(tmp_path):
    assert Recipe(steps=1).learner == "maskable"
    assert Recipe(steps=1, moves="free").learner == "per-load"
    assert Recipe(steps=1, moves="free", imitation=0.4).learner == "maskable"
    assert Recipe(**read_toml(ROOT / "agents/recipes/free.toml")).learner == "maskable"
    assert tiny(tmp_path, moves="guided", learner="per-load").trained_moves == "guided"
    for changes, cause in (
        ({"learner": "best"}, "unknown learner"),
        ({"learner": "per-load", "imitation": 0.1}, "imitation is a setting"),
        ({"learner": "per-load", "task": "storage"}, "learner is a setting"),
    ):
        with pytest.raises(ValueError, match=cause):
            Recipe(steps=1, **changes)


def test_a_run_that_names_no_learner_resumes_with_maskable_ppo(tmp_path):
    tiny(tmp_path, learner="maskable")
    settings = json.loads((tmp_path / "settings.json").read_text())
    del settings["recipe"]["learner"]
    settings["recipe"]["steps"] = 512
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    assert read_recipe(tmp_path).learner == "maskable"
    resume(tmp_path, progress=False)
    assert read_checkpoint(tmp_path)[1].steps == 512


class Stubborn(AdvisedNetwork):
    """It likes the lowest cell best, so it parks a load and then moves it to and fro."""

    def logits(self, observations):
        masks = observations[:, PLANES.index("mask")].flatten(1)
        return -torch.arange(masks.shape[1]) - 1e9 * (masks == 0)


@pytest.mark.parametrize("name", ["stubborn", "ppo-free"])
def test_an_agent_finishes_every_episode_with_no_state(name):
    agent = load(name) if name == "ppo-free" else agent_of(Stubborn(1, 1))
    env = gym.make("RStoRMR-Free-v0", rows=6, cols=6, k=36)
    assert all(play(env, agent, seed=seed)[1] for seed in range(30 if name == "ppo-free" else 2))


def test_the_shipped_agent():
    suite = Suite("test", [Case(9, 9, storage="bases", moves="free")], 100)
    line = benchmark(["ppo-free"], suite).summary()[0]
    assert (line["failed"], line["illegal_actions"]) == (0, 0)
    assert sum(line["cost_vs_impr_plus"]) < 0
    crowded = gym.make("RStoRMR-Free-v0", rows=3, cols=64, k=200, storage="bases")
    observation, info = crowded.reset(seed=0)
    assert info["action_mask"][load("ppo-free").predict(observation, deterministic=False)[0]]
