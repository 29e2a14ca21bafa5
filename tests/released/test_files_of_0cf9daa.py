"""The files that 0cf9daa saved keep opening, and their agents keep their actions."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import pytest
from sb3_contrib import MaskablePPO
from test_checksums import checksum

import rstormr_env
from rstormr_agents import load, resume
from rstormr_eval import Case, Suite, benchmark, load_results

FILES = Path(__file__).with_name("format1") / "0cf9daa"


def actions_of(policy, name, **arguments):
    envs, taken = gym.make_vec(name, 8, rows=4, cols=4, **arguments), []
    observations, info = envs.reset(seed=0)
    for _ in range(6):
        masks = info["action_mask"]
        actions = policy.predict(observations, deterministic=True, action_masks=masks)[0]
        taken += actions.tolist()
        observations, *_, info = envs.step(actions)
    return checksum(taken)


@pytest.mark.parametrize(
    ("learner", "name", "arguments", "expected"),
    [
        ("maskable", "RStoRMR-v0", {}, "a0427e04f8f5"),
        ("per-load", "RStoRMR-Free-v0", {}, "30a154fef8b5"),
        ("storage", "RStoRMR-Storage-v0", {"lookahead": 2}, "dcc7deb375b7"),
    ],
)
def test_each_learners_run_plays_and_resumes(tmp_path, learner, name, arguments, expected):
    run = shutil.copytree(FILES / learner, tmp_path / "run")
    assert actions_of(load(run), name, **arguments) == expected
    before = json.loads((run / "progress.json").read_text())
    resume(run, progress=False)
    after = json.loads((run / "progress.json").read_text())
    assert (before["steps"], after["steps"]) == (256, 512)
    assert after["curve"][:2] == before["curve"]


@pytest.mark.parametrize(
    ("agent", "name", "expected"),
    [
        ("ppo", "RStoRMR-v0", "cd114c049616"),
        ("ppo-free", "RStoRMR-Free-v0", "e287471a1a01"),
        ("ppo-storage", "RStoRMR-Storage-v0", "3e62b35abba3"),
    ],
)
def test_the_shipped_agents_keep_their_actions(agent, name, expected):
    assert actions_of(load(agent), name) == expected


def test_a_stock_model_with_cell_policy():
    assert actions_of(MaskablePPO.load(FILES / "cell_policy.zip"), "RStoRMR-v0") == "254edaee4aae"


def test_the_record_of_a_half_filled_yard():
    record = json.loads((FILES / "half_filled.json").read_text())
    rstormr_env.check_record(record)
    with pytest.raises(ValueError, match="its moves make"):
        rstormr_env.check_record(record | {"distance": 0})


def test_a_benchmark_on_a_log_opens_and_resumes(tmp_path):
    folder = shutil.copytree(FILES / "benchmark", tmp_path / "benchmark")
    kept = load_results(folder).episodes
    assert kept == json.loads((folder / "results.json").read_text())["episodes"]
    suite = Suite("small", [Case(4, 4, perturbation="flights-later")], 5)
    resumed = benchmark(["baser"], suite, out=folder, resume=True).episodes
    assert (len(kept), len(resumed)) == (9, 15)
    assert all(old.items() <= new.items() for old, new in zip(kept, resumed, strict=False))


def test_the_storage_planes_keep_their_names_and_order():
    assert " ".join(rstormr_env.STORAGE_PLANES) == (
        "occupied label arriving queue loads mask k io_row to_come ending spread spare depth front "
        "early late_for_row after_neighbours rank well_before behind detour arriving_early "
        "arriving_rank arriving_after_due arriving_late_for_row arriving_after_neighbours"
    )
