"""Training for flow, and the shipped flow agent."""

import json

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import ROOT, depot, play

from rstormr_agents import CellPolicy, Recipe, load, make_vec_env, resume, train
from rstormr_agents._models import FlowNetwork
from rstormr_agents._tasks.flow import coming_fill
from rstormr_agents._training import read_recipe, yard_mixes
from rstormr_agents._training.loop import _Run
from rstormr_agents._validation import FlowValidation
from rstormr_baselines import RandomLegal
from rstormr_env import History
from rstormr_eval import Case, Suite, benchmark

TINY = {"task": "flow", "sizes": 4, "envs": 8, "rollout_steps": 16, "width": 8}
TINY |= {"validations": 2, "validation_episodes": 4, "steps": 512}
FLAGS = [f"--{name.replace('_', '-')}={value}" for name, value in TINY.items()]


def tiny(out, **changes):
    return train(Recipe(**TINY | changes), out, progress=False)


def learner_of(recipe):
    return _Run(None, recipe, resumed=False).learner


def log_that_changes(name="log"):
    """In its first four fifths a load leaves before the next comes. Later, five overlap."""
    came = 10 * np.arange(500)
    left = came + np.where(np.arange(500) < 400, 5, 45)
    return History(left, left, name=name, arrived=came, whole=True)


def lines_of(policies, case, episodes):
    summary = benchmark(policies, Suite("test", [case], episodes)).summary()
    return {line["policy"]: line for line in summary}


def test_a_seed_and_steps_fix_the_weights(tmp_path):
    mix = {
        "sizes": [4, "3x5"],
        "density": [1, 0.8],
        "wave": [1, 3],
        "traffic": ["waves", "landings"],
    }
    sums = [tiny(tmp_path / str(n), seed=seed, **mix).checksum for n, seed in enumerate((1, 1, 2))]
    assert sums[0] == sums[1] != sums[2]


def test_lists_are_mixed_and_a_log_keeps_its_share():
    lists = {"density": [0.5, 1], "wave_ratio": [0, 0.5], "traffic": ["waves", "landings"]}
    (mix,) = yard_mixes(Recipe(**TINY | lists))
    waves = [(yard.loads, yard.wave) for yard in mix if yard.traffic == "waves"]
    assert (waves, len(mix)) == ([(8, 1), (8, 4), (16, 1), (16, 8)], 8)
    ((usual,),) = yard_mixes(Recipe(task="flow", steps=1))
    assert (usual.loads, usual.wave) == (73, 18)


def test_a_mix_larger_than_a_rollout_is_all_played():
    recipe = Recipe(**TINY | {"envs": 4, "rollout_steps": 200, "loads": [3, 4], "wave": [1, 2, 3]})
    learner, played = learner_of(recipe), set()
    for number in range(16):
        learner.update(number, 0)
        played |= {(yards._envs.loads, yards._envs.wave) for yards in learner._mixes[0]}
    assert len(played) == 6


def test_an_update_learns_from_every_size_in_turn():
    recipe = Recipe(**TINY | {"sizes": [4, "3x5", 3], "batch_size": 64})
    learner, learnt = learner_of(recipe), []

    def note_columns(_, given):
        if torch.is_grad_enabled():
            learnt.append(given[0]["cells"].shape[2])

    learner.network.register_forward_pre_hook(note_columns)
    assert learner.update(0, 0) == 3 * 8 * 16
    assert learnt == [4, 5, 3, 4, 5, 3]


def test_a_logs_end_is_for_validation_alone():
    recipe = Recipe(**TINY | {"traffic": log_that_changes()})
    (mix,) = yard_mixes(recipe)
    trained_on = learner_of(recipe)._mixes[0][0]._envs._batch
    ((validated_on, _),) = FlowValidation(mix, 2)._starts
    assert (trained_on.events.cumsum().max(), len(trained_on.events)) == (1, 800)
    assert np.sign(validated_on.events[:200]).cumsum().max() == 5


def test_a_short_log_leaves_a_close_call_to_the_later_weights(tmp_path):
    planned, actual, arrived = depot(days=25, present=12)
    log = History(planned, actual, arrived=arrived, whole=True)
    tiny(tmp_path, traffic=log, density=0.9, steps=1024, validations=8)
    costs = [
        point["cost"] for point in json.loads((tmp_path / "progress.json").read_text())["curve"]
    ]
    assert costs[-1] > min(costs)
    assert load(tmp_path).checksum == load(tmp_path / "latest.safetensors").checksum


def test_a_log_takes_the_place_of_a_files_waves_and_no_other_flag_hides_it(rstormr, tmp_path):
    rows = [f"{n // 10},{9 * n},{9 * n + 20},{9 * n + 21}" for n in range(900)]  # small groups
    (tmp_path / "log.csv").write_text("\n".join(["group,arrived,planned,actual", *rows]))
    (tmp_path / "waves.toml").write_text("wave = [1, 2]")
    (tmp_path / "log.toml").write_text('history = "log.csv"')
    for flags, name in (
        (["--config=waves.toml", "--history=log.csv"], "log-earlier"),
        (["--config=waves.toml", "--traffic=landings"], "landings"),
        (["--config=log.toml", "--test-traffic=waves"], "log-earlier"),
    ):
        status, _, said = rstormr(
            "train", *FLAGS, *flags, "--out=run", "--overwrite", "--test-episodes=0"
        )
        assert status == 0, said
        assert name in repr(read_recipe(tmp_path / "run").traffic)


def test_a_run_keeps_each_log_of_a_list(tmp_path):
    traffic = log_that_changes("one"), "waves", log_that_changes("other")
    tiny(tmp_path, traffic=traffic)
    assert read_recipe(tmp_path).traffic == traffic
    assert resume(tmp_path, steps=640, progress=False).tasks == ("flow",)


@pytest.mark.parametrize(
    ("flags", "cases"),
    [
        (["--wave=2,3", "--loads=12,14"], ["n=14 wave=2"]),
        (["--traffic=waves,landings"], ["wave=3", "landings-later"]),
        (["--history", ROOT / "examples/history.csv", "--loads=9"], ["history-later"]),
        (
            ["--history", ROOT / "examples/history.csv", "--loads=14", "--test-traffic=waves"],
            ["wave=3"],
        ),
    ],
)
def test_the_command_closes_with_the_rules_and_resumes(rstormr, flags, cases):
    status, table, _ = rstormr("train", *FLAGS, *flags, "--out=run", "--test-episodes=2")
    assert status == 0
    assert all(name in table for name in ("min-max", "aisles", "this agent", *cases))
    again = rstormr("train", "--resume", "--steps=1024", "--out=run", "--test-episodes=0")
    assert "1,024 steps" in again[1]
    assert rstormr("run", "--task=flow", "--rows=3", "--cols=5", "--policy=run")[0] == 0


@pytest.mark.parametrize(
    ("flags", "learnt"),
    [
        (["--task=flow", "--traffic=landings-later"], True),
        (["--task=flow", "--traffic=landings", "--test-traffic=landings"], True),
        (["--task=flow", "--traffic=landings"], False),
        (["--task=storage", "--perturbation=flights-later"], True),
    ],
)
def test_there_is_no_closing_table_on_the_training_log(rstormr, flags, learnt):
    small = "--sizes=3", "--steps=64", "--envs=4", "--validation-episodes=2", "--test-episodes=2"
    status, said, _ = rstormr("train", *small, *flags, "--out=run")
    assert (status, "the agent learnt from" in said) == (0, learnt)
    assert ("this agent" in said) != learnt


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"perturbation": "uniform"}, "perturbation is a setting of the task 'retrieval' or 'st"),
        ({"task": "storage", "wave": 2}, "wave is a setting of the task 'flow' or 'layout' alone"),
        ({"wave": 2, "wave_ratio": 0.5}, "either wave or wave_ratio"),
        ({"wave": 99}, "wave must"),
        ({"wave": 2, "traffic": "landings"}, "a log ignores wave"),
        ({"traffic": "flights"}, "unknown traffic"),
        ({"test_traffic": "flights"}, "test_traffic won't do: unknown"),
        ({"traffic": History([1, 2], [1, 2])}, "no arrival times"),
        ({"test_traffic": History([1, 2], [1, 2])}, "no arrival times"),
        ({"traffic": History([1], [1], arrived=[0], whole=True)}, "too short to train on"),
    ],
)
def test_bad_recipes(changes, cause):
    with pytest.raises(ValueError, match=cause):
        Recipe(**TINY | changes)


def test_a_mirrored_yard_gets_mirrored_logits_and_parking_is_a_last_resort(tmp_path):
    network, seen = tiny(tmp_path, bfloat16=True)._network, []
    env = gym.make("RStoRMR-Flow-v0", rows=4, cols=5, loads=19)
    play(env, RandomLegal(), lambda observation, _: seen.append(observation), seed=0)
    yards = torch.from_numpy(np.array(seen))
    with torch.no_grad():
        logits, mirrored = (network.logits(one).view(-1, 5, 5) for one in (yards, yards.flip(-1)))
    assert torch.allclose(logits, mirrored.flip(-1), atol=1e-4)
    legal, chosen_from = yards[:, 5] > 0, logits > -1e8
    could_store = yards[:, 3].any((1, 2)) & legal[:, 1:].any((1, 2))
    assert legal[could_store, 0].any()
    legal[could_store, 0] = False
    assert torch.equal(legal, chosen_from)


def test_an_untrained_network_shuns_the_aisle_and_may_still_choose_it():
    observation = gym.make("RStoRMR-Flow-v0", rows=5, cols=5, loads=21).reset(seed=0)[0]
    torch.manual_seed(0)
    logits = FlowNetwork(8, 2).logits(torch.from_numpy(observation[None])).view(6, 5)[1:]
    assert -20 < logits[:, 2].min() <= logits[:, 2].max() < logits[:, [0, 1, 3, 4]].min()


def test_the_coming_traffic_reaches_the_critic_and_not_the_policy(tmp_path):
    network = tiny(tmp_path)._network
    inputs = network.inputs(gym.make("RStoRMR-Flow-v0").reset(seed=0)[0][None])
    one, other = (network(inputs | {"future": torch.full((1, 4), fill)}) for fill in (0.0, 1.0))
    assert torch.equal(one["log_probs"], other["log_probs"])
    assert not torch.equal(one["values"], other["values"])


def test_the_coming_fill_follows_the_list_to_its_end():
    envs = gym.make_vec("RStoRMR-Flow-v0", 1, rows=3, cols=4, loads=12)
    envs.reset(options={"events": [1, 1, 1, -1, 1, -1, -1]})
    # After the first arrival the yard changes by 1, 2; then by 1, 2, 1, 0; and stays there.
    assert coming_fill(envs)[0] == pytest.approx([1, 5 * 1.5 / 12, 5 / 12, 0])


def test_the_shipped_agent_beats_aisles_and_plays_any_shape():
    assert (ROOT / "agents/ppo-flow.safetensors").stat().st_size < 200 * 1024
    line = lines_of(["ppo-flow"], Case(task="flow", horizon=200), 16)["ppo-flow"]
    assert sum(line["cost_vs_aisles"]) < 0
    for rows, cols in ((1, 3), (2, 64)):
        env = gym.make("RStoRMR-Flow-v0", rows=rows, cols=cols, horizon=rows * cols + 9)
        assert not play(env, load("ppo-flow"), seed=0)[2]["stalled"]


@pytest.mark.slow
def test_it_learns_to_beat_aisles(tmp_path):
    agent = train(
        Recipe(task="flow", sizes=5, steps=60_000, validations=1), tmp_path, progress=False
    )
    line = lines_of({"agent": agent}, Case(5, 5, task="flow"), 100)["agent"]
    assert sum(line["cost_vs_aisles"]) < 0


@pytest.mark.slow
@pytest.mark.long
def test_stock_maskable_ppo_learns_with_our_policy_class():
    from sb3_contrib import MaskablePPO

    yard = {"task": "flow", "rows": 4, "cols": 4, "loads": 12}
    envs, case = make_vec_env(32, **yard), Case(**yard)
    model = MaskablePPO(CellPolicy, envs, 2e-3, 32, 256, 1, gamma=0.95, gae_lambda=0.7, seed=0)
    before = lines_of({"model": model, "random": RandomLegal()}, case, 50)
    after = lines_of({"model": model.learn(20_000)}, case, 50)["model"]["cost"].mean
    assert after < 0.8 * min(before[name]["cost"].mean for name in ("model", "random"))
