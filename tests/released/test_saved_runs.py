"""Runs and models that a release saved keep playing and resuming."""

import json
import shutil

import gymnasium as gym
import pytest
from pinning import FILES, Net, actions_of, write_depot
from sb3_contrib import MaskablePPO
from support import play, words

from rstormr_agents import Recipe, load, resume, train
from rstormr_env import History
from rstormr_eval import Case, Suite, benchmark


def test_a_run_opens_and_resumes(tmp_path):
    run = shutil.copytree(FILES / "run", tmp_path / "run")
    assert play(gym.make("RStoRMR-v0"), load(run), seed=0)[1]
    before = json.loads((run / "progress.json").read_text())
    resume(run, progress=False)
    after = json.loads((run / "progress.json").read_text())
    assert before["steps"] < after["steps"]
    assert after["curve"][: len(before["curve"])] == before["curve"]


@pytest.mark.parametrize(
    ("learner", "name", "arguments", "expected"),
    [
        ("maskable", "RStoRMR-v0", {}, "0e1469065afb"),
        ("per-load", "RStoRMR-Free-v0", {}, "c038a47e9353"),
        ("storage", "RStoRMR-Storage-v0", {"lookahead": 2}, "33aa77e49472"),
    ],
)
def test_each_learners_run_plays_and_resumes(tmp_path, learner, name, arguments, expected):
    run = shutil.copytree(FILES / "0cf9daa" / learner, tmp_path / "run")
    assert actions_of(load(run), name, **arguments) == expected
    before = json.loads((run / "progress.json").read_text())
    resume(run, progress=False)
    after = json.loads((run / "progress.json").read_text())
    assert (before["steps"], after["steps"]) == (256, 512)
    assert after["curve"][:2] == before["curve"]


@pytest.mark.parametrize(
    ("folder", "name", "arguments", "own", "expected"),
    [
        ("9e956bb/run", "RStoRMR-Flow-v0", {}, {}, "b253106d8c73"),
        ("b18c161/log", "RStoRMR-Flow-v0", {}, {}, "87cde74feb5b"),
        ("b18c161/network", "RStoRMR-Flow-v0", {}, {"network": Net}, "72fbf20ce6a9"),
        ("b18c161/layout", "RStoRMR-Layout-v0", {"layout": "...\n...\n#=#"}, {}, "7b3d4ba9acce"),
    ],
)
def test_a_halted_run_of_flow_plays_and_resumes(tmp_path, folder, name, arguments, own, expected):
    run = shutil.copytree(FILES / folder, tmp_path / "run")
    assert actions_of(load(run, **own), name, **arguments) == expected
    before = json.loads((run / "progress.json").read_text())
    resume(run, progress=False, **own)
    after = json.loads((run / "progress.json").read_text())
    assert (before["steps"], after["steps"]) == (256, 512)
    assert (after["curve"][:2], after["baselines"]) == (before["curve"], before["baselines"])


def test_a_run_keeps_its_log_and_its_loads_though_its_file_is_given_again(rstormr, tmp_path):
    shutil.copytree(FILES / "b18c161/log", tmp_path / "run")
    log = write_depot(tmp_path / "depot.csv")
    status, table, _ = rstormr("train", "--resume", "--out=run", "--history", log)
    assert (status, "4x4 k=4 n=15 depot-later" in words(table)) == (0, True)


def test_a_run_is_not_scored_on_the_log_that_it_kept(tmp_path):
    log = History.read(write_depot(tmp_path / "depot.csv"))
    earlier, later = (
        Suite("test", [Case(5, 5, task="flow", traffic=part)], 1) for part in log.split()
    )
    assert benchmark([FILES / "b18c161/log"], later).episodes
    tiny = {"steps": 1, "sizes": 4, "envs": 8, "validation_episodes": 1}
    tuned = train(Recipe(init=FILES / "b18c161/log", **tiny), tmp_path / "run", progress=False)
    for agent, suite in (FILES / "b18c161/log", earlier), (tuned, earlier.varied(traffic=[log])):
        with pytest.raises(ValueError, match="learnt from 'depot-earlier'"):
            benchmark([agent], suite)


def test_a_runs_log_is_read_as_it_was():
    run = FILES / "9e956bb/run"
    came, went = json.loads((run / "history.json").read_text())["traffic/1"]["stays"]
    log = History(range(len(came)), went, arrived=came, whole=True)
    assert log.checksum[:12] == "c1e3520618f0"
    with pytest.raises(ValueError, match="learnt from"):  # only that very log is refused
        benchmark([run], Suite("test", [Case(5, 5, task="flow", traffic=log)], 1))


def test_a_stock_model_with_cell_policy():
    assert (
        actions_of(MaskablePPO.load(FILES / "0cf9daa/cell_policy.zip"), "RStoRMR-v0")
        == "254edaee4aae"
    )
