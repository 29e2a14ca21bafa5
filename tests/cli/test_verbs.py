"""The verbs, as users type them."""

import itertools
import json
import re
import shutil
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from PIL import Image
from support import ROOT, TASKS, python, words

from rstormr_eval import load_results

VERBS = ["train", "benchmark", "reproduce", "run", "replay", "inspect", "play", "plan", "dataset"]
YARD = "--task=flow", "--rows=3", "--cols=4"


@pytest.mark.parametrize("words", [["--help"], ["train", "--help"]])
def test_help_loads_neither_torch_nor_a_kernel(words):
    code = f"import sys, rstormr_cli; rstormr_cli.main({words}); print(*sys.modules)"
    assert not {"torch", "numba", "rstormr_env"} & set(
        python("-c", code).stdout.splitlines()[-1].split()
    )


@pytest.mark.parametrize("verb", VERBS)
def test_every_verb_has_an_example(rstormr, verb):
    assert re.findall(r"(?m)^  ([a-z]+)  ", rstormr("--help")[1]).count(verb) == 1
    said = rstormr(verb, "--help")[1]
    assert said == rstormr(verb, "--help", "--help")[1], "run python scripts/results.py"
    assert f"Example: rstormr {verb}" in said
    for flag in re.split(r"\n  (?=-)", said.split("\n\n  Example")[0])[1:]:
        assert re.search(r"\s\s[^\s\[]", flag), f"{flag} has no help"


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
        ("play --task=flow", "only retrieval can be played by hand"),
        ("run --task=flow --policy=rollout", "rollout is a retrieval policy, and can't play"),
        ("run --policy=aisles", "is a flow policy, and can't play retrieval; set the task to flow"),
        ("run --task=flow --storage=bases", "--storage is not a setting of the task 'flow'"),
        ("run --task=layout --rows=4", "--rows is not a setting of the task 'layout'"),
        ("run --layout=door", "'retrieval'; it needs the task layout"),
        ("run --task=layout --layout=nowhere.txt", "unknown layout 'nowhere.txt'"),
        ("benchmark --suite=flow --bound", "needs a stored yard"),
        ("benchmark --suite=flow --storage=bases", "storage is not a setting"),
        ("benchmark --suite=layout --layout=door", "--suite fixes the yards"),
        ("benchmark --task=layout --fill=0.5 --fill=0.5", "takes one value here; got 2"),
        ("benchmark --task=flow --policy mine=", "NAME=A,B,C"),
        ("benchmark --task=flow --policy =aisles", "NAME=A,B,C"),
        ("benchmark --task=flow --policy mine=a,a/", "NAME=A,B,C"),
        ("benchmark --task=flow --policy aisles,mine=a,b", "NAME=A,B,C"),
        ("train --task=layout --density=0.5 --out=run", "density is not a setting of the task"),
    ],
)
def test_bad_input_is_one_line_and_leaves_nothing(rstormr, tmp_path, command, cause):
    status, _, error = rstormr(*command.split())
    lines = [line for line in error.splitlines() if "compiling kernels" not in line]
    assert status in ((2,) if "NAME=" in cause or "one value" in cause else (1, 2))
    assert len(lines) == 1
    assert cause in lines[0]
    assert not list(tmp_path.iterdir())


def test_benchmark_takes_the_users_own_parts(rstormr, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "examples")
    parts = "--policy=own_parts:FrontFirst", "--storage=bases,own_parts:half_k"
    flags = "--perturbation=own_parts:shuffled_blocks", "--k=5", "--episodes=3", "--bound"
    status, table, _ = rstormr("benchmark", *parts, *flags, "--format=markdown")
    assert status == 0
    assert r"In every case: 9x9 k=5 shuffled\_blocks." in table
    assert r"| half\_k " in table.split(r"under own\_parts:FrontFirst")[1]
    assert "relocations above bound" in table
    assert (tmp_path / "results/custom-v1-1/results.csv").exists()


def test_a_gifs_frames_add_up_to_the_emptied_yard(rstormr):
    assert rstormr("run", "--rows=4", "--cols=4", "--gif=yard.gif")[0] == 0
    with Image.open("yard.gif") as gif:
        first = np.array(gif.convert("RGB"))
        gif.seek(gif.n_frames - 1)
        last = np.array(gif.convert("RGB"))
    is_due = [(frame[80:300] == (16, 62, 120)).all(-1).any() for frame in (first, last)]
    assert is_due == [True, False]


def test_run_two_storages_from_the_first_arrival(rstormr, tmp_path):
    flags = "run", "--rows=3", "--cols=4", "--storage=greedy,robusts", "--record=r.json"
    lines = rstormr(*flags, "--gif=short.gif")[1].splitlines()
    assert [line.split(":")[0] for line in lines[:2]] == ["greedy + impr", "robusts + impr"]
    first, second = (json.loads((tmp_path / f"r-{n}.json").read_text()) for n in (1, 2))
    assert (first["arrivals"], first["requests"]) == (second["arrivals"], second["requests"])
    assert rstormr(*flags, "--gif=long.gif", "--show-storage", "--overwrite")[0] == 0
    with Image.open(tmp_path / "short.gif") as short, Image.open(tmp_path / "long.gif") as long:
        assert long.n_frames == short.n_frames + 12


def test_the_storage_suite_always_has_robusts(rstormr):
    table = rstormr("benchmark", "--suite=storage", "--storage=blocks", "--episodes=2")[1]
    assert "\nblocks " in table.split("vs robusts")[1]


@pytest.mark.parametrize(("task", "form"), [*zip(TASKS, itertools.cycle(["planes", "compact"]))])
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
    (tmp_path / "map.txt").unlink()
    dataset = minari.load_dataset("yards/random-v0")
    env = dataset.recover_environment()
    assert (dataset.total_episodes, env.unwrapped.observation) == (23, form)
    assert json.loads(dataset.storage.metadata["rstormr_arguments"])["observation"] == form
    assert type(env.unwrapped) is type(gym.make(TASKS[task]).unwrapped)
    for seed, episode in enumerate(dataset, 5):
        assert np.array_equal(env.reset(seed=seed)[0], episode.observations[0])
        for step, action in enumerate(episode.actions):
            assert episode.infos["action_mask"][step, action]
            observation, reward, *_ = env.step(action)
            assert np.array_equal(observation, episode.observations[step + 1])
            assert reward == episode.rewards[step]
        assert (episode.truncations if "arrivals" in episode.infos else episode.terminations)[-1]
        assert ("arrivals" in episode.infos) == (task in ("flow", "layout"))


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
    assert f"seen: {recorded} by peeking" in words(table)
    assert "lookahead of" in rstormr("benchmark", *yard, "--resume", "--lookahead=1")[2]


@pytest.mark.slow
def test_the_papers_figures_5_and_8_are_reproduced(rstormr):
    text = rstormr("reproduce", "--trials=20", "--out=paper")[1]
    assert "64 of 64 cells agree in relocations" in text
    assert len(list(Path().glob("paper/figure[5-8].png"))) == 4
    for side, k in ((15, 7), (19, 9)):  # load skipping succeeds past the lower bound
        plain, skipping = re.search(rf"(?m)^ +{side} +{k} +(\d+)% +(\d+)%", text).groups()
        assert int(plain) < 80 <= int(skipping)


@pytest.mark.parametrize(
    ("yard", "policies", "same"),
    [
        (YARD[1:], ("baser", "ppo"), "requests"),
        ((*YARD, "--horizon=14"), ("aisles", "min-max"), "events"),
        (("--task=layout", "--layout=map.txt", "--horizon=14"), ("aisles", "random"), "events"),
    ],
)
def test_run_two_policies_then_replay(rstormr, tmp_path, yard, policies, same):
    (tmp_path / "map.txt").write_text("....\n....\n....\n#=##")
    flags = "run", *yard, *(f"--policy={name}" for name in policies), "--record=r.json"
    status, said, _ = rstormr(*flags, "--gif")
    assert (status, said.count("for each departure")) == (0, 2 * (same == "events"))
    first, second = (json.loads((tmp_path / f"r-{n}.json").read_text()) for n in (1, 2))
    assert first[same] == second[same]
    assert first["moves"] != second["moves"]
    assert "already exists" in rstormr(*flags)[2]
    assert "keep the rules" in rstormr("replay", "r-1.json", "--gif=one.gif", "--show-storage")[1]
    with Image.open("one.gif") as one, Image.open("episode.gif") as two:
        assert two.size == (2 * one.width, one.height)
        assert one.n_frames > len(first["moves"])


MINE = """
import gymnasium as gym
from rstormr_baselines import FewestBlockers, MinMax

class First(MinMax):
    def predict(self, observations):
        assert observations.ndim == 4
        return super().predict(observations / 2)

class Second(FewestBlockers):
    def predict(self, observations):
        return super().predict(observations / 2)

def doubled(env):
    return gym.wrappers.TransformObservation(env, lambda planes: 2 * planes, None)
"""


def test_benchmark_takes_runs_a_reference_batches_and_a_wrapper(rstormr, tmp_path):
    (tmp_path / "paper_method.py").write_text(MINE)
    flags = "--policy=mine=paper_method:First,paper_method:Second", "--reference=min-max"
    flags += "--batch=2", "--wrapper=paper_method:doubled", "--out=out", "--suite=flow"
    assert rstormr("benchmark", *flags, "--episodes=1")[0] == 0
    status, table, _ = rstormr("benchmark", *flags, "--episodes=2", "--resume")
    assert (status, "mine (2 runs)" in words(table), "vs min-max" in table) == (0, True, True)
    first, second = load_results(tmp_path / "out").scores("mine")
    assert (first.tolist(), (second != 1).all()) == ([1] * 5, True)


def test_benchmark_plays_validation_instances(rstormr):
    flags = "--task=flow", "--rows=4", "--cols=4", "--episodes=2", "--traffic=landings-later"
    table = rstormr("benchmark", *flags, "--validation")[1]
    assert table.startswith("Suite custom-v1-validation")
    assert ("landings" in table, "landings-later" in table) == (True, False)


def copy_agent(name, *folders):
    for folder in folders:
        Path(folder).mkdir()
        shutil.copy(ROOT / f"agents/{name}.safetensors", Path(folder, "best.safetensors"))


def test_a_sweeps_folders_may_have_equals_signs_and_commas(rstormr):
    copy_agent("ppo-flow", "seed=0", *(names := ["lr=0.1,seed=0", "lr=0.1,seed=1"]))
    flags = f"--policy=mine={','.join(names)}", f"--policy={names[0]}", "--policy=seed=0"
    flags += "--reference=theirs=seed=0,min-max", "--episodes=1"
    table = words(rstormr("benchmark", *YARD, *flags)[1])
    for part in ("mine (2 runs)", "theirs (2 runs)", f" {names[0]} ", " seed=0 "):
        assert part in table


def test_a_list_of_storage_methods_may_begin_with_such_a_folder(rstormr):
    copy_agent("ppo-storage", "lr=0.1")
    flags = "--rows=3", "--cols=3", "--episodes=2", "--storage=lr=0.1,robusts", "--out=out"
    assert rstormr("benchmark", *flags, "--storage=mine=greedy,lr=0.1")[0] == 0
    stored = {(row["storage"], row.get("run")) for row in load_results("out").episodes}
    assert stored == {("lr=0.1", None), ("robusts", None), ("mine", 0), ("mine", 1)}


@pytest.mark.parametrize("log", [[], ["--history", ROOT / "examples/history.csv", "--fill=0.9"]])
def test_floor_plans_are_compared_on_the_same_traffic(rstormr, tmp_path, log):
    Path("now.txt").write_text("....\n....\n....\n....\n#=##\n")
    Path("second-door.txt").write_text("##=#\n...#\n....\n....\n....\n#=##\n")
    flags = "--task=layout", "--layout=now.txt", "--layout=second-door.txt", "--episodes=8"
    status, table, _ = rstormr("benchmark", *flags, *log, "--out=out")
    assert (status, "vs now.txt" in table) == (0, True)
    results = load_results(tmp_path / "out")
    now, second = (
        [r for r in results.episodes if r["layout"] == n] for n in ("now.txt", "second-door.txt")
    )
    for one, other in zip(now, second, strict=True):
        assert (one["loads"], one["departures"]) == (14, other["departures"])
    *_, first, _, _, last = results.summary()
    assert last["cost_vs_first_layout"].mean == pytest.approx(
        last["cost"].mean - first["cost"].mean
    )
    assert last["cost_vs_first_layout"].mean < 0
    assert "have the same map" in rstormr("benchmark", flags[0], "--layout=now.txt,./now.txt")[2]
    Path("now.txt").write_text("....\n....\n....\n....\n=###\n")

    assert "has changed" in rstormr("benchmark", *flags, *log, "--out=out", "--resume")[2]
