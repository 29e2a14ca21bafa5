"""Training to store, and the shipped storage agent."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import ROOT, play

from rstormr_agents import Recipe, load, make_vec_env, train
from rstormr_baselines import Greedy, RandomLegal
from rstormr_env import as_storage
from rstormr_eval import Case, Suite, benchmark

TINY = {"task": "storage", "sizes": 4, "envs": 8, "rollout_steps": 16, "width": 8, "depth": 2}
TINY |= {"validations": 2, "validation_episodes": 4, "steps": 512}


def tiny(out, **changes):
    return train(Recipe(**TINY | changes), out, progress=False)


def against_robusts(policy, case, episodes):
    suite = Suite("test", [case], episodes).varied(storage=[as_storage(policy), "robusts"])
    return benchmark([], suite).summary()[1]  # under ImpRPlus


def test_a_seed_and_steps_fix_the_weights(tmp_path):
    mix = {"sizes": [4, "3x5"], "k": [2, 5], "density": [1, 0.8], "distance_cost": 0.1}
    sums = [tiny(tmp_path / str(n), seed=seed, **mix).checksum for n, seed in enumerate((1, 1, 2))]
    assert sums[0] == sums[1] != sums[2]


@pytest.mark.slow
def test_it_learns(tmp_path):
    agent = tiny(
        tmp_path,
        sizes=5,
        steps=40_000,
        envs=16,
        rollout_steps=25,
        width=16,
        batch_size=100,
        entropy=0.03,
    )
    costs = [against_robusts(one, Case(5, 5), 50)["cost"].mean for one in (agent, RandomLegal())]
    assert costs[0] < 0.4 * costs[1]


@pytest.mark.parametrize(("flag", "lookahead"), [("0", 0), ("3", 3), ("all", None)])
def test_a_run_remembers_its_task_and_lookahead(rstormr, tmp_path, flag, lookahead):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in TINY.items()]
    status, table, _ = rstormr(
        "train", *flags, "--lookahead", flag, "--out=run", "--test-episodes=2"
    )
    assert status == 0
    assert all(name in table for name in ("bases", "greedy", "this agent", "against RobustS"))
    assert as_storage(load("run")).lookahead == lookahead
    assert list((tmp_path / "run/tensorboard").iterdir())
    settings = json.loads((tmp_path / "run/settings.json").read_text())
    settings["recipe"]["steps"] = 1024
    (tmp_path / "run/settings.json").write_text(json.dumps(settings))
    assert "1,024 steps" in rstormr("train", "--resume", "--out=run", "--test-episodes=0")[1]
    assert rstormr("benchmark", "--storage=run", "--cols=4", "--rows=3", "--episodes=2")[0] == 0
    assert "run is a storage policy" in rstormr("benchmark", "--policy=run")[2]


def test_an_agent_reads_as_much_of_the_queue_as_it_was_trained_on(tmp_path):
    network = tiny(tmp_path, lookahead=2)._network

    def logits(lookahead):
        observation, _ = gym.make("RStoRMR-Storage-v0", lookahead=lookahead).reset(seed=0)
        return network.logits(torch.from_numpy(observation[None])).tolist()

    assert logits(None) == logits(2) != logits(1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"task": "both"}, "unknown task"),
        ({"moves": "free"}, "moves is a setting of the task 'retrieval' alone"),
        ({"task": "retrieval", "lookahead": 2}, "lookahead is a setting of the task 'storage'"),
        ({"lookahead": "some"}, "lookahead must"),
        ({"retrieval": "ppo"}, "unknown retrieval"),
    ],
)
def test_bad_recipes(changes, cause):
    with pytest.raises(ValueError, match=cause):
        Recipe(**TINY | changes)


def test_each_agent_refuses_the_others_observation():
    for name, other in (("ppo", "RStoRMR-Storage-v0"), ("ppo-storage", "RStoRMR-v0")):
        with pytest.raises(ValueError, match=f"^{name} is a .* policy, and this is a"):
            load(name).predict(gym.make(other).reset(seed=0)[0])


@pytest.mark.parametrize("name", ["ppo-storage", "ppo-storage-v2"])
def test_a_shipped_agent_beats_robusts_and_plays_any_shape(name):
    assert (ROOT / f"agents/{name}.safetensors").stat().st_size < 150 * 1024
    assert sum(against_robusts(load(name), Case(), 100)["cost_vs_robusts"]) < 0
    assert play(gym.make("RStoRMR-Storage-v0", rows=2, cols=64), load(name), seed=0)[1]


def test_greedy_stores_well():
    assert against_robusts(Greedy(), Case(), 40)["cost"].mean < 19


@pytest.mark.slow
@pytest.mark.long
def test_stock_maskable_ppo_beats_random_cells():
    from sb3_contrib import MaskablePPO

    envs = make_vec_env(32, task="storage", rows=3, cols=4)
    model = MaskablePPO("MlpPolicy", envs, n_steps=24, batch_size=256, n_epochs=4, gamma=1, seed=0)
    model.learn(60_000)
    suite = Suite("test", [Case(3, 4)], 200)
    storages = [as_storage(model), as_storage(RandomLegal())]
    rows = benchmark([], suite.varied(storage=storages)).episodes
    learnt, random = np.reshape(
        [row["cost"] for row in rows if row["policy"] == "impr-plus"], (2, -1)
    )
    assert learnt.mean() < 0.8 * random.mean()
