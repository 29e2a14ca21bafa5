"""Flow from the command."""

import json
import shutil

import numpy as np
import pytest
from PIL import Image
from support import ROOT, depot, untimed, write_log

from rstormr_eval import SUITES, load_results

YARD = "--task=flow", "--rows=3", "--cols=4"
LOG = ROOT / "examples/history.csv"


def test_two_rules_on_the_same_traffic_as_records_and_as_a_gif(rstormr, tmp_path):
    both = "--policy=aisles", "--policy=min-max", "--horizon=14"
    status, said, _ = rstormr("run", *YARD, *both, "--record=r.json", "--gif=two.gif")
    assert (status, said.count("for each departure")) == (0, 2)
    one, other = (json.loads((tmp_path / f"r-{n}.json").read_text()) for n in (1, 2))
    assert (one["format"], one["events"]) == (2, other["events"])
    assert one["moves"] != other["moves"]
    assert "keep the rules" in rstormr("replay", "r-1.json", "--gif=one.gif", "--show-storage")[1]
    with Image.open(tmp_path / "two.gif") as two, Image.open(tmp_path / "one.gif") as alone:
        assert two.width == 2 * alone.width
        assert min(two.n_frames, alone.n_frames) > 10


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["play", "--task=flow"], "only retrieval can be played by hand"),
        (
            ["run", "--task=flow", "--policy=rollout"],
            "rollout is a retrieval policy, and can't play",
        ),
        (
            ["run", "--policy=aisles"],
            "aisles is a flow policy, and can't play retrieval; set the task to flow",
        ),
        (
            ["run", "--task=flow", "--storage=bases"],
            "--storage is not a setting of the task 'flow'",
        ),
        (["run", "--wave=3"], "--wave is not a setting of the task 'retrieval'"),
        (["benchmark", "--suite=flow", "--bound"], "needs a stored yard"),
        (["benchmark", "--suite=flow", "--storage=bases"], "storage is not a setting"),
        (["benchmark", *YARD, "--traffic=waves", "--history", LOG], "can't go with --traffic"),
    ],
)
def test_what_does_not_go_with_flow_says_so(rstormr, arguments, cause):
    status, _, error = rstormr(*arguments)
    assert status != 0
    assert cause in error


def test_a_users_own_traffic(rstormr, tmp_path):
    flags = "benchmark", *YARD, "--history", LOG, "--episodes=30"
    assert "up to 34 loads at once, and a yard of 3x4 has 12 cells" in rstormr(*flags)[2]
    status, table, _ = rstormr(*flags, "--loads=11", "--out=whole")
    table = " ".join(table.split())
    assert status == 0
    assert all(rule in table for rule in ("min-max", "fewest-blockers", "aisles"))
    share = load_results(tmp_path / "whole").episodes[0]["turned_away"]
    assert f"turned away: {share:.1%}" in table
    assert 0 < share < 1
    assert "separate stretches" in table
    assert "history-later" in rstormr(*flags, "--loads=11", "--policy=rstormr_baselines:MinMax")[1]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("planned,actual\n1,2", "has no column 'arrived'"),
        ("planned,actual,arrived\n1,2,0\n2,3,", "line 3: the arrived is missing"),
        (
            "planned,actual,arrived\n1,2,0\n\n2,3,4",
            "line 4: the load leaves at 3, before it arrives at 4, and no",
        ),
        ("planned,actual,arrived\n1,2,9:00", "planned holds numbers, and arrived times of day"),
    ],
)
def test_flow_refuses_a_bad_arrival_and_names_its_line(rstormr, tmp_path, rows, cause):
    (tmp_path / "log.csv").write_text(rows)
    assert cause in rstormr("benchmark", *YARD, "--history=log.csv")[2]


@pytest.mark.parametrize(
    ("change", "groups", "cause", "flag"),
    [
        (lambda times: times, 2, "--one-yard", "--one-yard"),
        (lambda times: times, 2, "--sites", "--sites"),
        (lambda times: times[:, :20], 1, "--whole-log", "--whole-log"),
        (lambda times: np.r_[times[:2], times[2:] // 1], 1, "--same-day", "--same-day=mixed"),
        (lambda times: np.c_[times, times[:, 50:90]], 1, "--repeats drop", "--repeats=drop"),
    ],
)
def test_each_refusal_names_the_flag_that_settles_it(rstormr, change, groups, cause, flag):
    times = change(depot(30, present=9))
    log = write_log("log.csv", times, group=np.arange(len(times[0])) % groups)
    for verb in (["benchmark"], ["train", "--steps=1", "--envs=8", "--validation-episodes=1"]):
        status, _, error = rstormr(*verb, "--task=flow", "--history", log)
        assert (status, cause in error, "line " in error) == (1, True, True)
    assert rstormr("benchmark", "--task=flow", "--history", log, flag)[0] == 0


def test_a_suites_yards_take_the_logs_peak(rstormr):
    assert rstormr("benchmark", "--suite=flow-real", "--history", LOG, "--out=out")[0] == 0
    assert {(row["loads"], row["turned_away"]) for row in load_results("out").episodes} == {(34, 0)}


def test_the_other_tasks_do_not_read_arrivals(rstormr, tmp_path):
    left = np.arange(60) + np.random.default_rng(0).integers(9, size=60)
    for name, header, extra in (("a", "", ""), ("b", ",arrived", ",never")):
        (tmp_path / name).mkdir()
        lines = [f"planned,actual{header}", *(f"{n},{at}{extra}" for n, at in enumerate(left))]
        (tmp_path / name / "log.csv").write_text("\n".join(lines))
        rstormr(
            "benchmark", *YARD[1:], f"--history={name}/log.csv", "--episodes=2", f"--out={name}"
        )
    assert untimed(load_results(tmp_path / "a")) == untimed(load_results(tmp_path / "b"))


def test_a_dataset_of_flow(rstormr, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    assert rstormr("dataset", "flow-v0", *YARD, "--episodes=2", "--observation=compact")[0] == 0
    episode = minari.load_dataset("flow-v0")[1]
    assert episode.truncations[-1]
    assert episode.infos["arrivals"][-1] == 66


def test_the_suites_are_those_of_the_manual():
    cases = [(one.rows, one.k, one.loads, one.wave) for one in SUITES["flow-v1"].cases]
    assert cases == [
        (9, 9, 65, 1),
        (9, 9, 73, 18),
        (9, 9, 81, 27),
        (13, 13, 136, 1),
        (13, 13, 153, 38),
    ]
    assert [one.loads for one in SUITES["flow-real-v1"].cases] == [58, 73]


MINE = """
import gymnasium as gym
from rstormr_baselines import FewestBlockers, MinMax

class First(MinMax):
    def predict(self, observations):
        assert observations.ndim == 4
        return super().predict(observations / 2)

class Second(First):
    _rule = FewestBlockers._rule

def doubled(env):
    return gym.wrappers.TransformObservation(env, lambda planes: 2 * planes, None)
"""


def test_benchmark_takes_runs_a_reference_batches_and_a_wrapper(rstormr, tmp_path):
    (tmp_path / "paper_method.py").write_text(MINE)
    flags = "--policy=mine=paper_method:First,paper_method:Second", "--reference=min-max"
    flags += "--batch=2", "--wrapper=paper_method:doubled", "--out=out", "--suite=flow"
    assert rstormr("benchmark", *flags, "--episodes=1")[0] == 0
    status, table, _ = rstormr("benchmark", *flags, "--episodes=2", "--resume")
    assert (status, "mine (2 runs)" in " ".join(table.split()), "vs MinMax" in table) == (
        0,
        True,
        True,
    )
    first, second = load_results(tmp_path / "out").scores("mine")
    assert (first.tolist(), (second != 1).all()) == ([1] * 5, True)


def test_a_name_for_one_policy_makes_no_runs(rstormr):
    named = "--policy=mine=rstormr_baselines:MinMax"
    assert rstormr("benchmark", *YARD, named, "--episodes=2", "--out=out")[0] == 0
    assert {(row["policy"], "run" in row) for row in load_results("out").episodes} == {
        ("mine", False),
        ("aisles", False),
    }
    assert rstormr("inspect", "out", named, "--html=page.html")[0] == 0


def test_benchmark_plays_validation_instances(rstormr):
    flags = "--task=flow", "--rows=4", "--cols=4", "--episodes=2", "--traffic=landings-later"
    table = rstormr("benchmark", *flags, "--validation")[1]
    assert table.startswith("custom-v1-validation")
    assert ("landings" in table, "landings-later" in table) == (True, False)


@pytest.mark.parametrize("runs", ["mine=", "=aisles", "mine=a,a/", "aisles,mine=a,b"])
def test_runs_that_are_badly_given_are_refused(rstormr, runs):
    status, _, error = rstormr("benchmark", "--task=flow", "--policy", runs)
    assert (status, "NAME=A,B,C" in error) == (2, True)


def test_a_folder_with_an_equals_sign_is_one_policy(rstormr, tmp_path):
    (folder := tmp_path / "seed=0").mkdir()
    shutil.copy(ROOT / "agents/ppo-flow.safetensors", folder / "best.safetensors")
    flags = "--task=flow", "--rows=3", "--cols=3", "--episodes=1", "--policy=seed=0"
    table = rstormr("benchmark", *flags, "--reference=theirs=seed=0,min-max")[1]
    assert ("  seed=0 " in table, "theirs (2 runs)" in " ".join(table.split())) == (True, True)


def test_a_methods_runs_may_be_a_sweeps_folders(rstormr, tmp_path):
    for name in (names := ["lr=0.1,seed=0", "lr=0.1,seed=1"]):
        (tmp_path / name).mkdir()
        shutil.copy(ROOT / "agents/ppo-flow.safetensors", tmp_path / name / "best.safetensors")
    flags = f"--policy=mine={','.join(names)}", f"--policy={names[0]}", "--episodes=1"
    table = " ".join(rstormr("benchmark", *YARD, *flags)[1].split())
    assert ("mine (2 runs)" in table, f" {names[0]} " in table) == (True, True)


def test_a_list_of_storage_methods_may_begin_with_such_a_folder(rstormr, tmp_path):
    (folder := tmp_path / "lr=0.1").mkdir()
    shutil.copy(ROOT / "agents/ppo-storage.safetensors", folder / "best.safetensors")
    flags = "--rows=3", "--cols=3", "--episodes=2", "--storage=lr=0.1,robusts", "--out=out"
    assert rstormr("benchmark", *flags, "--storage=mine=greedy,lr=0.1")[0] == 0
    rows = load_results(tmp_path / "out").episodes
    stored = {(row["storage"], row.get("run")) for row in rows}
    assert stored == {("lr=0.1", None), ("robusts", None), ("mine", 0), ("mine", 1)}
