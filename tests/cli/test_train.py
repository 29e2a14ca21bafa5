"""`rstormr train`: its flags and files, and its closing table."""

import re
import shutil
from pathlib import Path

import pytest
from support import ROOT, TINY, flags_of, words

from rstormr_agents import Recipe, load
from rstormr_env import as_storage

LOG = ROOT / "examples/history.csv"
FLAGS = flags_of(TINY)


@pytest.mark.parametrize(
    ("learner", "settings"),
    [
        ("maskable", {}),
        ("per-load", {"moves": "free"}),
        ("storage", {"task": "storage"}),
        ("flow", {"task": "flow"}),
    ],
)
def test_the_help_states_each_learners_defaults(rstormr, learner, settings):
    flags = re.split(r"\n  --", rstormr("train", "--help")[1])[1:]
    recipe, stated = Recipe(steps=1, **settings), 0
    for flag in (words(one).replace("- ", "-") for one in flags):
        name = flag.split()[0].replace("-", "_")
        if type(default := getattr(recipe, name, None)) in (int, float) and name != "steps":
            assert re.search(rf"default is `{default}`|{default} for [\w -]*{learner}", flag), name
            stated += 1
    assert stated > 10


def test_train_from_a_toml_file_with_flags_on_top(rstormr, tmp_path):
    recipe = "minutes = 50\r\nsizes = [4, 5]\r\nrollout-steps = 4\r\nvalidation_episodes = 4\r\n"
    (tmp_path / "mine.toml").write_text(recipe, "utf-8-sig")
    flags = "train", "--config=mine.toml", "--steps=512", "--out=run", "--test-episodes=3"
    status, table, _ = rstormr(*flags)
    assert status == 0
    assert all(name in words(table) for name in ("2 cases", "baser", "impr-plus", "this agent"))
    assert "not empty" in rstormr(*flags)[2]
    assert rstormr(*flags, "--resume")[0] == 0
    assert "began with seed=0" in rstormr(*flags, "--resume", "--seed=1")[2]
    assert rstormr("run", "--policy=run")[0] == 0
    (tmp_path / "mine.toml").write_text("lerning_rate = 1")
    assert "did you mean 'learning_rate'" in rstormr(*flags)[2]


def test_a_run_without_a_folder_gets_a_new_one(rstormr, tmp_path):
    (tmp_path / "runs/flow-1").mkdir(parents=True)
    flags = "--task=flow --sizes=3 --steps=1 --envs=4 --rollout-steps=32 --validation-episodes=2"
    assert rstormr("train", *flags.split(), "--test-episodes=0")[0] == 0
    assert (tmp_path / "runs/flow-2/best.safetensors").is_file()


@pytest.mark.parametrize(("task", "start"), [("flow", "ppo-flow"), ("storage", "ppo-storage")])
def test_a_run_from_other_weights_is_compared_with_them(rstormr, tmp_path, task, start):
    (tmp_path / "run").mkdir()
    shutil.copy(ROOT / f"agents/{start}.safetensors", own := "run/best.safetensors")
    flags = "--steps=64", "--sizes=4", "--envs=4", "--rollout-steps=16", "--validation-episodes=2"
    flags += f"--task={task}", "--test-episodes=2", "--learning-rate=0.1"
    apart = rstormr("train", *flags, f"--init={start}", "--out=apart")[1]
    flags += f"--init={own}", "--out=run"
    table = rstormr("train", *flags, "--overwrite")[1]
    assert f"vs init={own}" in table
    changes = [re.findall(r"[-+][\d.]+ ± [\d.]+%", each) for each in (table, apart)]
    assert changes[0] == changes[1] != []
    table = rstormr("train", *flags, "--resume")[1]
    assert ("this agent" in table, "init=" in table) == (True, False)


@pytest.mark.parametrize(
    ("flags", "shown"),
    [
        (["--task=flow", "--wave=2,3", "--loads=12,14"], ["n=14 wave=2", "min-max", "aisles"]),
        (["--task=flow", "--traffic=waves,landings"], ["n=15 flow", "landings-later"]),
        (["--task=flow", "--history", LOG, "--loads=9"], ["history-later", "one run through"]),
        (["--task=flow", "--history", LOG, "--loads=14", "--test-traffic=waves"], ["n=14 flow"]),
        (["--perturbation=flights"], ["4x4 k=4 robusts flights-later"]),
    ],
)
def test_the_closing_table_has_the_hardest_yard_and_the_later_log(rstormr, flags, shown):
    status, table, _ = rstormr("train", *FLAGS, *flags, "--out=run")
    assert status == 0
    assert all(name in words(table) for name in ("this agent", *shown))


@pytest.mark.parametrize(
    "flags",
    [
        ["--task=flow", "--traffic=landings-later"],
        ["--task=flow", "--traffic=landings", "--test-traffic=landings"],
        ["--task=storage", "--perturbation=flights-later"],
    ],
)
def test_there_is_no_closing_table_on_the_training_log(rstormr, flags):
    status, said, _ = rstormr("train", *FLAGS, *flags, "--out=run", "--test-episodes=2")
    assert (status, "the agent learnt from" in said, "this agent" in said) == (0, True, False)


@pytest.mark.parametrize(("flag", "lookahead"), [("3", 3), ("all", None)])
def test_a_storage_run_remembers_its_task_and_lookahead(rstormr, flag, lookahead):
    flags = *FLAGS, "--task=storage", "--lookahead", flag, "--out=run", "--test-episodes=2"
    table = rstormr("train", *flags)[1]
    assert all(name in table for name in ("bases", "greedy", "this agent", "vs robusts"))
    again = rstormr("train", "--resume", "--steps=384", "--out=run", "--test-episodes=0")[1]
    assert ("384 steps" in again, as_storage(load("run")).lookahead) == (True, lookahead)
    assert rstormr("benchmark", "--storage=run", "--cols=4", "--rows=3", "--episodes=2")[0] == 0
    assert "run is a storage policy" in rstormr("benchmark", "--policy=run")[2]


def test_training_takes_floor_plans_and_resumes_without_their_files(rstormr, tmp_path):
    flags = "--envs=8", "--rollout-steps=16", "--validations=1", "--validation-episodes=2"
    flags += "--task=layout", "--layout=now.txt,second-door.txt", "--test-episodes=2", "--out=run"
    Path("now.txt").write_text("....\n....\n....\n#=##")
    Path("second-door.txt").write_text("##=#\n....\n....\n....\n#=##")
    assert "this agent" in rstormr("train", *flags, "--steps=128")[1]
    (tmp_path / "now.txt").unlink()
    assert rstormr("train", "--out=run", "--resume", "--steps=256", "--test-episodes=0")[0] == 0
    assert rstormr("run", "--task=layout", "--layout=door", "--horizon=80", "--policy=run")[0] == 0
