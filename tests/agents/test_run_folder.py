"""A run's files, and resuming: a run that fails, is killed or moves loses nothing."""

import contextlib
import errno
import hashlib
import json
import os
import pickle
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import gymnasium as gym
import pytest
import safetensors.torch
import torch
from support import ROOT, TINY, depot, flags_of, play, progress_of, recipe_of
from tiny_runs import read_tensors, tiny

from rstormr_agents import Agent, load, resume
from rstormr_env import LAYOUTS, History


def test_the_folder_and_never_overwriting(tmp_path):
    agent = tiny(tmp_path)
    assert {path.name for path in tmp_path.iterdir()} - {".lock"} == {
        *("settings.json", "progress.json", "curve.png", "tensorboard"),
        *("best.safetensors", "latest.safetensors", "checkpoint.safetensors"),
    }
    assert "torch" in json.loads((tmp_path / "settings.json").read_text())["versions"]
    with pytest.raises(ValueError, match="not empty"):
        tiny(tmp_path, seed=1)
    assert load(tmp_path).checksum == agent.checksum
    (tmp_path / "notes.txt").write_text("mine")
    assert tiny(tmp_path, overwrite=True, steps=128).checksum != agent.checksum
    assert (tmp_path / "notes.txt").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_resumes_with_its_optimiser(tmp_path, how):
    flags = flags_of(TINY | {"steps": 12800, "validations": 2})
    command = [sys.executable, ROOT / "train.py", *flags, "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        while not (tmp_path / "checkpoint.safetensors").exists():
            assert process.poll() is None
            time.sleep(0.005)
        process.send_signal(signal.SIGSTOP)
        with pytest.raises(ValueError, match="another process"):
            resume(tmp_path)
        process.stdout.close()  # as the same signal ends a `tee`
        process.send_signal(how)
        process.send_signal(signal.SIGCONT)
    assert process.returncode == (-how if how == signal.SIGKILL else 128 + how)
    assert 0 < read_tensors(tmp_path / "checkpoint.safetensors")[0]["optimizer/0/step"] < 100
    resume(tmp_path, progress=False)
    tensors, _ = read_tensors(tmp_path / "checkpoint.safetensors")
    assert (progress_of(tmp_path)["steps"], tensors["optimizer/0/step"].item()) == (12800, 100)


def damaged_files():
    whole = (ROOT / "agents/ppo.safetensors").read_bytes()
    yield whole[:1000], "cut short"
    yield whole[:-1], "cut short"
    yield b"", "cut short"
    yield whole[:-1] + bytes([whole[-1] ^ 1]), "checksum"
    yield pickle.dumps({"weights": 1}), "not a safetensors file"
    yield safetensors.torch.save({"weights": torch.zeros(1)}), "not an rstormr agent"
    yield whole.replace(rb"\"format\": 1", rb"\"format\": 2"), "format 2"
    tensors, facts = read_tensors(ROOT / "agents/ppo.safetensors")
    tensors["head.bias"][0] = torch.nan
    content = b"".join(tensors[name].numpy().tobytes() for name in sorted(tensors))
    facts["sha256"] = hashlib.sha256(content).hexdigest()
    yield safetensors.torch.save(tensors, {"rstormr": json.dumps(facts)}), "NaN or infinite"
    yield whole.replace(rb"\"width\": 3", rb"\"width\": 5"), "don't fit"


def test_a_cut_or_foreign_file_gets_a_clear_error(tmp_path):
    for content, cause in damaged_files():
        (tmp_path / "best.safetensors").write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            load(tmp_path)
    with pytest.raises(ValueError, match="no agent at"):
        load(tmp_path / "nothing")


def test_a_finished_run_takes_a_larger_budget_and_the_flags_that_it_began_with(rstormr, tmp_path):
    tiny(tmp_path, threads=1, steps=512, validations=2)
    flags = "train", "--resume", "--out", tmp_path, "--test-episodes=0"
    assert "512 steps" in rstormr(*flags, "--threads=1", "--sizes=4")[1]
    assert "began with epochs=1, not 2" in rstormr(*flags, "--epochs=2", "--steps=2048")[2]
    assert "steps=512, which can only be raised" in rstormr(*flags, "--steps=256")[2]
    assert "steps=512, which can only be raised" in rstormr(*flags, "--minutes=9")[2]
    assert "2,048 steps" in rstormr(*flags, "--steps=2048")[1]
    assert recipe_of(tmp_path)["steps"] == 2048
    validated_at = [point["steps"] for point in progress_of(tmp_path)["curve"]]
    assert validated_at == [256, 512, 1024, 2048]


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("failing", ["the disk", "the sampler"])
def test_an_old_run_stays_until_the_new_one_can_begin(tmp_path, monkeypatch, failing):
    def fail(*_, **__):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    tiny(tmp_path)
    before = files_in(tmp_path)
    if failing == "the disk":
        monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match="No space"):
        tiny(tmp_path, overwrite=True, perturbation=fail if failing == "the sampler" else "uniform")
    assert files_in(tmp_path) == before


def test_a_run_that_replaces_its_own_start_always_holds_an_agent(tmp_path, monkeypatch):
    def kill(*_, **__):
        raise KeyboardInterrupt

    tiny(tmp_path)
    start = load(tmp_path).checksum
    with monkeypatch.context() as patched, contextlib.suppress(KeyboardInterrupt):
        patched.setattr(Agent, "predict", kill)
        tiny(tmp_path, overwrite=True, init=tmp_path, seed=1)
    assert (load(tmp_path).checksum, recipe_of(tmp_path)["seed"]) == (start, 1)
    resume(tmp_path, progress=False)
    assert load(tmp_path / "latest.safetensors").checksum != start


def test_a_run_moves_to_another_machine(rstormr, tmp_path):
    tiny(tmp_path)
    settings = json.loads((tmp_path / "settings.json").read_text())
    settings["recipe"] |= {"device": "cuda:99", "threads": 64, "bfloat16": True}
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    flags = "train", "--resume", "--out", tmp_path, "--test-episodes=2", "--steps=640"
    assert "device 'cuda:99' is not available" in rstormr(*flags)[2]
    assert "640 steps" in rstormr(*flags, "--device=cpu", "--threads=1", "--float32")[1]
    recipe = recipe_of(tmp_path)
    assert (recipe["device"], recipe["threads"], recipe["bfloat16"]) == ("cpu", 1, False)


def test_a_run_keeps_each_log_of_a_list(tmp_path):
    def log(name, seed):
        planned, actual, arrived = depot(20, seed, present=9)
        return History(planned, actual, name=name, arrived=arrived, whole=True)

    traffic = [log("one", 0), "waves", log("other", 1)]
    tiny(tmp_path, task="flow", loads=15, traffic=traffic)
    shutil.copytree(tmp_path, copy := tmp_path / "copy")
    resume(tmp_path, steps=384, progress=False)
    resume(copy, steps=384, progress=False, traffic=traffic)
    assert (
        load(tmp_path / "latest.safetensors").checksum == load(copy / "latest.safetensors").checksum
    )


def test_a_run_on_generated_layouts_resumes_and_is_a_start_for_one_layout(rstormr):
    flags = flags_of(TINY | {"task": "layout", "sizes": 5, "horizon": 60, "envs": 4, "steps": 64})
    table = rstormr("train", *flags, "--out=a", "--test-episodes=1")[1]
    assert all(name in table for name in ("this agent", *LAYOUTS))
    resume("a", steps=128, progress=False)
    agent = tiny("b", sizes=(), layout="...\n...\n#=#", init="a")
    env = gym.make("RStoRMR-Layout-v0", layout="ell", horizon=90)
    assert play(env, agent, seed=0)[2]["departures"]


@pytest.mark.parametrize(
    "recipe", sorted(ROOT.glob("agents/recipes/*.toml")), ids=lambda one: one.stem
)
def test_the_committed_recipes_are_valid(rstormr, recipe):
    Path("run").mkdir()
    Path("run/notes.txt").write_text("mine")  # so that a valid recipe stops short of training
    assert "is not empty" in rstormr("train", "--config", recipe, "--out=run")[2]
