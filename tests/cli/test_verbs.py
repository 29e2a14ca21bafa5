"""The verbs, as users type them."""

import json
import re
import shutil
import sys
from unittest import mock

import numpy as np
import pytest
from PIL import Image
from support import ROOT, python

import rstormr_eval
from rstormr_agents import load
from rstormr_baselines import Greedy
from rstormr_cli._main import rstormr as verbs
from rstormr_env import RStoRMREnv, as_storage
from rstormr_env._envs import TASKS
from rstormr_eval import load_results


def test_help_loads_neither_torch_nor_a_kernel():
    code = "import sys, rstormr_cli; rstormr_cli.main(['--help']); print(*sys.modules)"
    assert not {"torch", "numba", "rstormr_env"} & set(python("-c", code).stdout.split())


@pytest.mark.parametrize("verb", verbs.commands)
def test_every_verb_has_an_example(rstormr, verb):
    assert f"Example: rstormr {verb}" in rstormr(verb, "--help")[1]


def test_train_has_a_flag_for_every_setting_and_states_its_default():
    from rstormr_agents import Recipe

    flags = {option.name: option.help for option in verbs.commands["train"].params}
    learners = {"maskable": {}, "per-load": {"moves": "free"}}
    learners |= {task: {"task": task} for task in ("storage", "flow")}
    for learner, settings in learners.items():
        for name, default in vars(Recipe(steps=1, **settings)).items():
            assert name in flags
            if type(default) in (int, float) and name != "steps":
                stated = rf"default is `{default}`|{default} for [\w -]*{learner}"
                assert re.search(stated, flags[name]), name


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("benchmark --cols 2 --rows 2", "cols must"),
        ("benchmark --rows 10", "rows must be at most cols"),
        ("benchmark --k -1", "k must"),
        ("benchmark --storage best", "unknown storage 'best'"),
        ("benchmark --policy best", "unknown policy 'best'"),
        ("benchmark --suite paper --k 3", "--suite fixes the yards"),
        ("benchmark --lookahead 2", "--storage names none"),
        ("benchmark --jobs many", "--jobs"),
        ("train --out run --sizes 2", "cols must"),
        ("train --out run --resume", "no run to resume"),
        ("train --out run --minutes 1 --steps 5", "either minutes or steps"),
        ("train --resume", "--out"),
        ("run --gif yard.png", ".gif"),
        ("run --moves wild", "unknown moves"),
        ("replay nothing.json", "does not exist"),
        ("dataset Yards", "id looks like"),
        ("play", "no screen"),
        ("fly", "No such command"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(rstormr, tmp_path, command, cause):
    status, _, error = rstormr(*command.split())
    lines = [line for line in error.splitlines() if "compiling kernels" not in line]
    assert status != 0
    assert len(lines) == 1
    assert cause in lines[0]
    assert not list(tmp_path.iterdir())


def test_train_from_a_toml_file_with_flags_on_top(rstormr, tmp_path):
    recipe = "minutes = 50\r\nsizes = [4, 5]\r\nrollout-steps = 4\r\nvalidation_episodes = 4\r\n"
    (tmp_path / "mine.toml").write_text(recipe, "utf-8-sig")
    flags = "train", "--config=mine.toml", "--steps=512", "--out=run", "--test-episodes=3"
    status, table, _ = rstormr(*flags)
    assert status == 0
    assert all(name in table for name in ("5x5 k=5", "baser", "impr-plus", "this agent"))
    assert "not empty" in rstormr(*flags)[2]
    assert rstormr(*flags, "--resume")[0] == 0
    assert "began with seed=0" in rstormr(*flags, "--resume", "--seed=1")[2]
    assert rstormr("run", "--policy=run")[0] == 0
    (tmp_path / "mine.toml").write_text("lerning_rate = 1")
    assert "did you mean 'learning_rate'" in rstormr(*flags)[2]


@pytest.mark.parametrize("recipe", sorted(ROOT.glob("agents/recipes/*.toml")))
def test_the_committed_recipes_are_valid(recipe):
    from rstormr_agents._training import read_toml, recipe_from

    assert recipe_from(read_toml(recipe)).steps > 0


def test_benchmark_takes_the_users_own_parts(rstormr, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    parts = "--policy=own_parts:FrontFirst", "--storage=bases,own_parts:half_k"
    flags = "--perturbation=own_parts:shuffled_blocks", "--k=5", "--episodes=3", "--bound"
    status, table, _ = rstormr("benchmark", *parts, *flags, "--format=markdown")
    assert status == 0
    assert r"| 9x9 k=5 half\_k shuffled\_blocks | own\_parts:FrontFirst |" in table
    assert "gap to bound" in table
    assert (tmp_path / "results/custom-v1-1/results.csv").exists()


def test_reproduce(rstormr, tmp_path):
    status, text, _ = rstormr("reproduce", "--episodes=2", "--trials=2", "--out=paper")
    assert status == 0
    assert "of 64 cells agree in relocations" in text
    assert "OFF" in text
    assert len(list(tmp_path.glob("paper/figure[5-8].png"))) == 4


def test_run_two_policies_then_replay(rstormr, tmp_path):
    flags = "run", "--rows=3", "--cols=4", "--policy=baser", "--policy=ppo", "--record=r.json"
    assert rstormr(*flags, "--gif=two.gif")[0] == 0
    first, second = (json.loads((tmp_path / f"r-{n}.json").read_text()) for n in (1, 2))
    assert first["requests"] == second["requests"]
    assert "already exists" in rstormr(*flags)[2]
    assert "12 of 12 loads retrieved" in rstormr("replay", "r-1.json", "--gif=one.gif")[1]
    with Image.open(tmp_path / "one.gif") as one, Image.open(tmp_path / "two.gif") as two:
        assert two.size == (2 * one.width, one.height)
        assert one.n_frames > 2 * (len(first["moves"]) - 12)


def test_run_two_storages_from_the_first_arrival(rstormr, tmp_path):
    flags = "run", "--rows=3", "--cols=4", "--storage=greedy,robusts", "--record=r.json"
    lines = rstormr(*flags, "--gif=short.gif")[1].splitlines()
    assert [line.split(":")[0] for line in lines] == ["greedy + impr", "robusts + impr"]
    first, second = (json.loads((tmp_path / f"r-{n}.json").read_text()) for n in (1, 2))
    assert (first["arrivals"], first["requests"]) == (second["arrivals"], second["requests"])
    assert rstormr(*flags, "--gif=long.gif", "--show-storage", "--overwrite")[0] == 0
    with Image.open(tmp_path / "short.gif") as short, Image.open(tmp_path / "long.gif") as long:
        assert long.n_frames == short.n_frames + 12


def test_the_storage_suite_always_has_robusts(rstormr):
    table = rstormr("benchmark", "--suite=storage", "--storage=blocks", "--episodes=2")[1]
    assert "total blocks" in table.split("Storage against RobustS")[1]


@pytest.mark.parametrize("form", ["planes", "compact"])
@pytest.mark.parametrize("task", TASKS)
def test_dataset_loads_in_minari_and_replays(rstormr, tmp_path, monkeypatch, task, form):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    flags = "dataset", "yards/random-v0", "--policy=random", "--episodes=23"
    (tmp_path / "map.txt").write_text("....\n.#..\n....\n#==#")
    flags += ("--layout=map.txt",) if task == "layout" else ("--rows=4", "--cols=5")
    flags += f"--task={task}", f"--observation={form}"
    assert rstormr(*flags)[0] == 0
    assert "already exists" in rstormr(*flags)[2]
    assert rstormr(*flags, "--overwrite", "--seed=5")[0] == 0
    assert list(minari.list_local_datasets()) == ["yards/random-v0"]
    assert minari.namespace.list_local_namespaces() == ["yards"]
    assert minari.namespace.get_namespace_metadata("yards") is not None
    dataset = minari.load_dataset("yards/random-v0")
    env = dataset.recover_environment()
    assert (dataset.total_episodes, env.unwrapped.observation) == (23, form)
    assert type(env.unwrapped) is TASKS[task].environment
    for seed, episode in enumerate(dataset, 5):
        assert np.array_equal(env.reset(seed=seed)[0], episode.observations[0])
        for step, action in enumerate(episode.actions):
            assert episode.infos["action_mask"][step, action]
            observation, reward, *_ = env.step(action)
            assert np.array_equal(observation, episode.observations[step + 1])
            assert reward == episode.rewards[step]
        assert (episode.truncations if task in ("flow", "layout") else episode.terminations)[-1]


PEEKING = """
from rstormr_baselines import Greedy
from rstormr_env import decode

queues = []

class Policy:
    def predict(self, observation):
        queues.append(len(decode(observation).queue))
        return Greedy().predict(observation)
"""


@pytest.mark.parametrize(
    ("flags", "seen"), [(["--lookahead=0"], 0), (["--lookahead=2"], 2), (["--lookahead=all"], 8)]
)
def test_a_storage_policys_lookahead_is_given_and_recorded(rstormr, tmp_path, flags, seen):
    (tmp_path / f"peeking{seen}.py").write_text(PEEKING)
    yard = "--rows=3", "--cols=3", f"--storage=peeking{seen}:Policy", "--episodes=2", "--out=out"
    assert "can't tell how many later arrivals" in rstormr("benchmark", *yard)[2]
    table = rstormr("benchmark", *yard, *flags)[1]
    assert max(sys.modules[f"peeking{seen}"].queues) == seen
    recorded = "all" if seen == 8 else seen
    assert {row["lookahead"] for row in load_results("out").episodes} == {recorded}
    assert f"seen: {recorded} by peeking" in " ".join(table.split())
    assert "lookahead of" in rstormr("benchmark", *yard, "--resume", "--lookahead=1")[2]


def test_a_dataset_on_yards_that_a_policy_stored(rstormr, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert rstormr("dataset", "greedy-v0", "--storage=greedy", "--episodes=1")[0] == 0
    dataset = minari.load_dataset("greedy-v0")
    assert json.loads(dataset.storage.metadata["rstormr_arguments"]) == {"storage": "greedy"}
    first, _ = RStoRMREnv(storage=as_storage(Greedy())).reset(seed=0)
    assert np.array_equal(dataset[0].observations[0], first)


def test_a_run_without_a_folder_gets_a_new_one(rstormr, tmp_path):
    (tmp_path / "runs/flow-1").mkdir(parents=True)
    flags = "--task=flow --sizes=3 --steps=1 --envs=4 --rollout-steps=32 --validation-episodes=2"
    assert rstormr("train", *flags.split(), "--test-episodes=0")[0] == 0
    assert (tmp_path / "runs/flow-2/best.safetensors").is_file()


@pytest.mark.parametrize(("task", "start"), [("flow", "ppo-flow"), ("storage", "ppo-storage")])
def test_a_run_from_other_weights_is_compared_with_them(
    rstormr, tmp_path, monkeypatch, task, start
):
    (tmp_path / "run").mkdir()
    shutil.copy(ROOT / f"agents/{start}.safetensors", own := "run/best.safetensors")
    benchmark = mock.Mock(wraps=rstormr_eval.benchmark)
    monkeypatch.setattr(rstormr_eval, "benchmark", benchmark)
    flags = "--steps=64", "--sizes=4", "--envs=4", "--rollout-steps=16", "--validation-episodes=2"
    flags += f"--task={task}", f"--init={own}", "--test-episodes=2", "--out=run"
    assert f"cost vs init={own}" in rstormr("train", *flags, "--overwrite")[1]
    policies, suite = benchmark.call_args.args
    played = policies.get(f"init={own}") or suite.cases[-2].storage.policy
    assert played.checksum == load(start).checksum
    table = rstormr("train", *flags, "--resume")[1]
    assert ("this agent" in table, "init=" in table) == (True, False)
