"""A run that fails, moves or shares its process loses nothing, and changes nothing else."""

import concurrent.futures
import contextlib
import errno
import json
import os
import time

import gymnasium as gym
import numba
import numpy as np
import pytest
import torch

from rstormr_agents import Agent, Recipe, load, resume, train
from rstormr_agents._learning import MaskableLearner
from rstormr_agents._models import precision
from rstormr_agents._training import read_checkpoint, read_recipe

TINY = {"sizes": 4, "envs": 8, "rollout_steps": 16, "validations": 2, "validation_episodes": 4}
LEARNERS = {
    "maskable": {"imitation": 0.25},
    "per-load": {"moves": "free"},
    "storage": {"task": "storage", "lookahead": 2},
    "flow": {"task": "flow"},
}
each_learner = pytest.mark.parametrize("learner", LEARNERS.values(), ids=LEARNERS)


def tiny(out, overwrite=False, **changes):
    train(Recipe(**TINY | {"steps": 512} | changes), out, overwrite=overwrite, progress=False)
    return load(out / "latest.safetensors").checksum


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextlib.contextmanager
def users_settings():
    torch.set_default_dtype(torch.float64)
    try:
        with torch.autocast("cpu"), torch.inference_mode():
            yield
    finally:
        torch.set_default_dtype(torch.float32)


def test_numpy_values_and_a_torch_device_are_ordinary_values(tmp_path):
    given = {"seed": np.int64(1), "gamma": np.float32(0.5), "sizes": np.array([3, 4])}
    given |= {"k": range(2, 4), "device": torch.device("cpu"), "bfloat16": np.False_}
    usual = tiny(tmp_path, seed=1, gamma=0.5, sizes=[3, 4], k=[2, 3])
    assert tiny(tmp_path, overwrite=True, **given) == usual
    assert resume(tmp_path, steps=np.int64(640), device=torch.device("cpu"), progress=False)
    assert read_recipe(tmp_path).steps == 640


@pytest.mark.parametrize("failing", ["os.fsync", "rstormr_baselines.ImpR.predict"])
def test_an_old_run_stays_until_the_new_one_can_begin(tmp_path, monkeypatch, failing):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    tiny(tmp_path)
    before = files_in(tmp_path)
    monkeypatch.setattr(failing, fail)
    with pytest.raises(OSError, match="No space"):
        tiny(tmp_path, overwrite=True, seed=1)
    assert files_in(tmp_path) == before


def test_a_run_that_replaces_its_own_start_always_holds_an_agent(tmp_path, monkeypatch):
    def kill(*_, **__):
        raise KeyboardInterrupt

    tiny(tmp_path)
    start = load(tmp_path).checksum
    with monkeypatch.context() as patched, contextlib.suppress(KeyboardInterrupt):
        patched.setattr(Agent, "predict", kill)
        tiny(tmp_path, overwrite=True, init=tmp_path, seed=1)
    assert (load(tmp_path).checksum, read_recipe(tmp_path).seed) == (start, 1)
    resume(tmp_path, progress=False)
    assert load(tmp_path / "latest.safetensors").checksum != start


def test_a_refused_device_keeps_the_reason_that_torch_gives(tmp_path):
    with pytest.raises(ValueError, match="torch says: Expected one of cpu"):
        tiny(tmp_path, device="gpu")


@each_learner
def test_a_run_that_diverges_stops_and_keeps_sound_weights(rstormr, tmp_path, learner):
    settings = TINY | learner | {"steps": 20_000, "learning_rate": 1e9, "validations": 200}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    status, _, said = rstormr("train", *flags, "--out=run")
    assert (status, "diverged" in said, "lower learning_rate" in said) == (1, True, True)
    assert f"weights of step {read_checkpoint(tmp_path / 'run')[1].steps:,}" in said
    assert all(load(tmp_path / "run" / f"{name}.safetensors") for name in ("best", "latest"))


def test_trainings_in_threads_give_the_weights_that_they_give_alone(tmp_path):
    jobs = [learner | {"seed": seed} for learner in LEARNERS.values() for seed in (1, 2)]
    alone = [tiny(tmp_path / f"alone{at}", **job) for at, job in enumerate(jobs)]
    torch.manual_seed(0)
    np.random.seed(0)
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        runs = [pool.submit(tiny, tmp_path / str(at), **job) for at, job in enumerate(jobs)]
        drawn = []
        while not all(run.done() for run in runs):
            drawn.append((torch.rand(1).item(), np.random.rand()))
            time.sleep(0.005)
    assert [run.result() for run in runs] == alone
    torch.manual_seed(0)
    np.random.seed(0)
    assert drawn == [(torch.rand(1).item(), np.random.rand()) for _ in drawn]


@each_learner
def test_training_is_the_same_under_the_users_settings_of_torch(tmp_path, learner):
    with users_settings():
        checksum = tiny(tmp_path / "users", **learner)
    assert checksum == tiny(tmp_path / "usual", **learner)


@pytest.mark.parametrize(
    ("name", "env"),
    [
        ("ppo", ""),
        ("ppo-free", "-Free"),
        ("ppo-storage", "-Storage"),
        ("ppo-flow", "-Flow"),
        ("ppo-layout", "-Layout"),
    ],
)
def test_agents_act_the_same_under_the_users_settings_of_torch(name, env):
    def actions():
        envs, agent, taken = gym.make_vec(f"RStoRMR{env}-v0", 8), load(name), []
        agent.set_random_seed(0)
        observations = envs.reset(seed=0)[0]
        for step in range(30):
            taken.append(agent.predict(observations, deterministic=step % 3 > 0)[0])
            observations = envs.step(taken[-1])[0]
        return taken

    with users_settings():
        taken = actions()
    np.testing.assert_equal(taken, actions())


def test_bfloat16_sees_an_update_inside_an_outer_autocast():
    layer, cpu = torch.nn.Linear(1, 1, bias=False), torch.device("cpu")
    with precision(cpu):
        for weight in (1, 2):
            layer.weight.data.fill_(weight)
            with precision(cpu, True):
                assert layer(torch.ones(1)) == weight


def test_a_run_moves_to_another_machine(rstormr, tmp_path):
    tiny(tmp_path)
    settings = json.loads((tmp_path / "settings.json").read_text())
    settings["recipe"] |= {"device": "cuda:99", "threads": 64, "bfloat16": True}
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    flags = "train", "--resume", "--out", tmp_path, "--test-episodes=2", "--steps=640"
    assert "device 'cuda:99' is not available" in rstormr(*flags)[2]
    assert "640 steps" in rstormr(*flags, "--device=cpu", "--threads=1", "--float32")[1]
    recipe = read_recipe(tmp_path)
    assert (recipe.device, recipe.threads, recipe.bfloat16) == ("cpu", 1, False)


def test_resuming_takes_the_runs_settings_however_they_are_spelled(rstormr, tmp_path):
    tiny(tmp_path, task="flow")
    flags = "train", "--resume", "--out", tmp_path, "--test-episodes=0"
    for same in ("--traffic=waves", "--wave=3 --k=4 --loads=15", "--rows=4 --cols=4"):
        assert rstormr(*flags, *same.split())[0] == 0
    assert "began with traffic=(), not ('landings',)" in rstormr(*flags, "--traffic=landings")[2]


def test_compiling_is_not_taken_out_of_the_budget(tmp_path, monkeypatch):
    update, compiled = MaskableLearner.update, []

    def compiling_first(*arguments):
        if not compiled:
            with numba.core.compiler_lock.global_compiler_lock:
                compiled.append(True)
        return update(*arguments)

    monkeypatch.setattr(MaskableLearner, "update", compiling_first)
    monkeypatch.setattr(time, "perf_counter", lambda: 60.0 * len(compiled))  # only that takes time
    monkeypatch.setattr(numba.core.event, "timer", time.perf_counter)
    tiny(tmp_path)
    assert read_checkpoint(tmp_path)[1].seconds == 0
