"""Recipes, what each learner trains on, and the weights that a seed fixes."""

import concurrent.futures
import contextlib
import functools
import json
import time

import gymnasium as gym
import numpy as np
import pytest
import torch
from support import ROOT, TINY, depot, flags_of, positions, progress_of, recipe_of
from tiny_runs import Net, tiny

from rstormr_agents import Recipe, load, resume
from rstormr_env import LAYOUT_PLANES, LAYOUTS, History, Layout, decode
from rstormr_eval import SUITES

LEARNERS = {
    "maskable": {"sizes": [4, "3x5"], "k": [2, 5], "density": [1, 0.8], "imitation": 0.25},
    "per-load": {"moves": "free", "k": [2, 5], "reward_clip": 4, "distance_cost": 0.1},
    "storage": {"task": "storage", "sizes": [4, "3x5"], "lookahead": 2, "distance_cost": 0.1},
    "flow": {"task": "flow", "wave": [1, 3], "traffic": ["waves", "landings"]},
    "layout": {"task": "layout", "sizes": (), "layout": "...\n...\n#=#", "bfloat16": True},
}
each_learner = pytest.mark.parametrize("learner", LEARNERS)


@contextlib.contextmanager
def users_settings():
    torch.set_default_dtype(torch.float64)
    try:
        with torch.autocast("cpu"), torch.inference_mode():
            yield
    finally:
        torch.set_default_dtype(torch.float32)


def trained(out, learner, seed=1):
    tiny(out, seed=seed, **LEARNERS[learner])
    return load(out / "latest.safetensors").checksum


@pytest.fixture(scope="module")
def weights(tmp_path_factory):
    """The checksum of each learner's weights, under seed 1."""
    return {name: trained(tmp_path_factory.mktemp(name), name) for name in LEARNERS}


def test_numpy_values_and_a_torch_device_are_ordinary_values(tmp_path):
    given = {"seed": np.int64(1), "gamma": np.float32(0.5), "sizes": np.array([3, 4])}
    given |= {"k": range(2, 4), "device": torch.device("cpu"), "bfloat16": np.False_}
    plain = tiny(tmp_path, seed=1, gamma=0.5, sizes=[3, 4], k=[2, 3]).checksum
    assert tiny(tmp_path, overwrite=True, **given).checksum == plain
    assert resume(tmp_path, steps=np.int64(512), device=torch.device("cpu"), progress=False)
    assert recipe_of(tmp_path)["steps"] == 512


@pytest.mark.parametrize("learner", [{"imitation": 0.25}, {"task": "flow"}])
def test_a_run_that_diverges_stops_and_keeps_sound_weights(rstormr, tmp_path, learner):
    settings = TINY | learner | {"steps": 20_000, "learning_rate": 1e9, "validations": 200}
    status, _, said = rstormr("train", *flags_of(settings), "--out=run")
    assert (status, "diverged" in said, "lower learning_rate" in said) == (1, True, True)
    assert f"weights of step {progress_of('run')['steps']:,}" in said
    assert all(load(tmp_path / "run" / f"{name}.safetensors") for name in ("best", "latest"))


def test_trainings_in_threads_give_the_weights_that_they_give_alone(tmp_path, weights):
    torch.manual_seed(0)
    np.random.seed(0)
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        runs = {name: pool.submit(trained, tmp_path / name, name) for name in LEARNERS}
        drawn = []
        while not all(run.done() for run in runs.values()):
            drawn.append((torch.rand(1).item(), np.random.rand()))
            time.sleep(0.005)
    assert {name: run.result() for name, run in runs.items()} == weights
    torch.manual_seed(0)
    np.random.seed(0)
    assert drawn == [(torch.rand(1).item(), np.random.rand()) for _ in drawn]


@each_learner
def test_a_seed_and_steps_fix_the_weights_under_any_settings_of_torch(tmp_path, weights, learner):
    with users_settings():
        assert trained(tmp_path / "same", learner) == weights[learner]
    assert trained(tmp_path / "other", learner, seed=2) != weights[learner]


def test_an_agent_for_guided_moves_is_refused_free_ones_but_can_learn_them(rstormr):
    guided, free = (gym.make(name).reset(seed=0)[0] for name in ("RStoRMR-v0", "RStoRMR-Free-v0"))
    for agent in load("ppo"), load(ROOT / "tests/released/format1/run"):
        with pytest.raises(ValueError, match=r"trained for guided moves.* ppo-free"):
            agent.predict(free)
    assert "trained for guided moves" in rstormr("benchmark", "--policy=ppo", "--moves=free")[2]
    flags = "--sizes=3", "--steps=1", "--envs=8", "--validation-episodes=2", "--test-episodes=1"
    assert rstormr("train", "--init=ppo", "--moves=free", "--out=run", *flags)[0] == 0
    assert all(seen[5].flat[load("run").predict(seen)[0]] for seen in (guided, free))


def test_a_budget_in_steps_gives_the_same_weights_on_any_number_of_cores(tmp_path, request):
    request.addfinalizer(functools.partial(torch.set_num_threads, torch.get_num_threads()))
    sums = set()
    for cores in (1, 2):
        torch.set_num_threads(cores)
        sums.add(tiny(tmp_path / str(cores), sizes=9, envs=64).checksum)
        assert json.loads((tmp_path / f"{cores}/settings.json").read_text())["threads"] == 1
    assert len(sums) == 1


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"minutes": 1}, "either minutes or steps"),
        ({"sizes": "9 by 9"}, "a size is"),
        ({"sizes": "9x4"}, "rows must be at most cols"),
        ({"k": 1, "k_ratio": 1}, "either k or k_ratio"),
        ({"density": 2}, "density"),
        ({"storage": "best"}, "unknown storage"),
        ({"gamma": 1.5}, "gamma"),
        ({"device": "gpu"}, "device 'gpu'.* torch says: Expected one of cpu"),
        ({"envs": 10**9}, "GiB of memory"),
        ({"task": "both"}, "unknown task"),
        ({"learner": "best"}, "unknown learner"),
        ({"learner": "per-load", "imitation": 0.1}, "imitation is a setting"),
        ({"lookahead": 2}, "it needs the task storage"),
        ({"wave": 2}, "it needs the task flow or layout"),
        ({"task": "storage", "learner": "per-load"}, "learner is not a setting"),
        ({"task": "storage", "moves": "free"}, "it needs the task retrieval"),
        ({"task": "storage", "lookahead": "some"}, "lookahead must"),
        ({"task": "storage", "retrieval": "ppo"}, "unknown retrieval"),
        ({"task": "flow", "perturbation": "uniform"}, "the task retrieval or storage"),
        ({"task": "flow", "wave": 2, "wave_ratio": 0.5}, "either wave or wave_ratio"),
        ({"task": "flow", "wave": 99}, "wave must"),
        ({"task": "flow", "wave": 2, "traffic": "landings"}, "a log ignores wave"),
        ({"task": "flow", "traffic": "flights"}, "unknown traffic"),
        ({"task": "flow", "test_traffic": "flights"}, "test_traffic won't do: unknown"),
        ({"task": "flow", "traffic": History([1, 2], [1, 2])}, "no arrival times"),
        ({"task": "flow", "test_traffic": History([1, 2], [1, 2])}, "no arrival times"),
        ({"task": "flow", "traffic": History([1], [1], arrived=[0], whole=True)}, "too short to"),
        ({"task": "layout", "sizes": 9, "layout": "door"}, "either layout or sizes"),
        ({"task": "layout", "loads": 20}, "for generated ones, give fill"),
        ({"task": "layout", "sizes": 4}, "at least 5x5"),
    ],
)
def test_bad_recipes(changes, cause):
    with pytest.raises(ValueError, match=cause):
        Recipe(steps=1, **changes)


def test_the_choice_of_learner(tmp_path):
    assert Recipe(steps=1).learner == "maskable"
    assert Recipe(steps=1, moves="free").learner == "per-load"
    assert Recipe(steps=1, moves="free", imitation=0.4).learner == "maskable"
    assert tiny(tmp_path, moves="guided", learner="per-load").trained_moves == "guided"


def learnt_on(out, **changes):
    """The positions that a run's updates learn from."""
    seen = []

    class Spy(Net):
        def forward(self, observations):
            if self.training and torch.is_grad_enabled():
                seen.extend(map(decode, observations.numpy()))
            return super().forward(observations)

    tiny(out, network=Spy, **changes)
    return seen


def test_every_combination_of_the_lists_is_learnt_on(tmp_path):
    lists = {"sizes": [4, "3x5"], "density": [0.5, 1], "wave_ratio": [0, 0.5]}
    seen = learnt_on(tmp_path, task="flow", envs=2, rollout_steps=200, steps=6400, **lists)
    assert {(one.grid.shape[1], one.loads, one.wave) for one in seen} == {
        *((4, 8, 1), (4, 8, 4), (4, 16, 1), (4, 16, 8)),
        *((5, 8, 1), (5, 8, 4), (5, 15, 1), (5, 15, 7)),
    }


def test_generated_layouts_have_each_size_and_no_suite_has_one(tmp_path):
    learnt = {one.layout for one in learnt_on(tmp_path, task="layout", sizes=[14, 10], envs=32)}
    assert {one.shape for one in learnt} == {(14, 14), (10, 10)}
    tested = [*LAYOUTS.values(), *(Layout(case.layout) for case in SUITES["layout-drawn"].cases)]
    assert len(learnt) > 8
    assert not {*map(outline, learnt)} & {*map(outline, tested)}


def outline(layout):
    """The same for every turn and mirror image, with any padding."""
    kinds = layout.storage + 2 * layout.io
    kinds = kinds[np.ix_(kinds.any(1), kinds.any(0))]
    return min(str(np.rot90(one, turn).tolist()) for one in (kinds, kinds.T) for turn in range(4))


def test_a_logs_end_is_for_validation_alone(tmp_path):
    """In its first four fifths a load leaves before the next comes. Later, twelve overlap."""
    came = 10 * np.arange(500)
    left = came + np.where(np.arange(500) < 400, 5, 115)
    log = History(left, left + np.arange(500) % 2, arrived=came, whole=True)
    assert not any(one.grid.any() for one in learnt_on(tmp_path, task="flow", traffic=log))
    assert progress_of(tmp_path)["curve"][-1]["cost"] > 0


def test_a_short_log_leaves_a_close_call_to_the_later_weights(tmp_path):
    planned, actual, arrived = depot(days=25, present=12)
    log = History(planned, actual, arrived=arrived, whole=True)
    tiny(tmp_path, task="flow", traffic=log, density=0.9, width=8, steps=1024, validations=8)
    costs = [point["cost"] for point in progress_of(tmp_path)["curve"]]
    assert costs[-1] > min(costs)
    assert load(tmp_path).checksum == load(tmp_path / "latest.safetensors").checksum


def test_a_budget_in_minutes_ends_and_leaves_torchs_threads_alone(tmp_path):
    before = torch.get_num_threads()
    tiny(tmp_path, steps=None, minutes=0.002)
    assert progress_of(tmp_path)["steps"] > 0
    assert json.loads((tmp_path / "settings.json").read_text())["threads"] is None
    assert torch.get_num_threads() == before


def test_tensorboard_gets_the_figures_of_each_update(tmp_path):
    from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator

    tiny(tmp_path, task="flow")
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    for name in ("approx_kl", "clip_fraction", "entropy", "explained_variance", "value_loss"):
        assert [event.step for event in events.Tensors(f"train/{name}")] == [128, 256]


@pytest.mark.parametrize("start", ["ppo", "ppo-free", "ppo-storage-v2", "ppo-flow"])
def test_a_run_is_never_worse_than_its_start(tmp_path, start):
    agent = tiny(tmp_path, init=start, learning_rate=0.5, validation_episodes=16, sizes=5)
    first, last = progress_of(tmp_path)["curve"]
    assert (first["steps"], first["cost"] < last["cost"]) == (0, True)
    assert (agent.checksum, agent.choices_only) == (load(start).checksum, False)
    assert recipe_of(tmp_path).get("moves", "guided") == (load(start).trained_moves or "guided")


def test_a_layout_agents_file_names_its_hint(tmp_path):
    """The hint `fill` shows more aisles, but only while the yard is not at its peak."""
    start = {"init": "ppo-layout", "width": 32, "depth": 4, "learning_rate": 1e-12, "sizes": 5}
    tiny(tmp_path / "run", hint="fill", **start)
    old, new = load("ppo-layout"), load(tmp_path / "run")
    assert Recipe(init=tmp_path / "run", steps=1).hint == "fill"
    assert Recipe(init="ppo-layout", steps=1).hint == "peak"
    seen = np.array(positions(gym.make("RStoRMR-Layout-v0", layout="square"), old))
    gaps = abs(old.probabilities(seen) - new.probabilities(seen)).max(1)
    is_full = np.equal(*(seen[:, LAYOUT_PLANES.index(name), 0, 0] for name in ("fill", "loads")))
    assert gaps[is_full].max() < 1e-3 and gaps[:40].max() > 0.1
    with pytest.raises(ValueError, match="hint is not a setting of the task 'flow'"):
        Recipe(task="flow", hint="fill", steps=1)
