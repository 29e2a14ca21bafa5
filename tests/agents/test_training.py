"""Training, its files, and surviving interruptions."""

import functools
import json
import pickle
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import gymnasium as gym
import pytest
import safetensors.torch
import torch
from support import ROOT, play

import rstormr_env
from rstormr_agents import Recipe, load, resume, train
from rstormr_agents._models.tensor_file import checksum, read_tensors
from rstormr_agents._training import read_checkpoint, read_recipe
from rstormr_agents._training.loop import _Run
from rstormr_eval import Case, Suite, benchmark

TINY = {"sizes": 4, "envs": 16, "rollout_steps": 8, "validations": 2, "validation_episodes": 8}


def tiny(out, **changes):
    return train(Recipe(**TINY | {"steps": 512} | changes), out, progress=False)


def test_a_seed_and_steps_fix_the_weights(tmp_path):
    mix = {"sizes": [4, "3x5"], "k": [2, 5], "density": [1, 0.8], "imitation": 0.25}
    sums = [tiny(tmp_path / str(n), seed=seed, **mix).checksum for n, seed in enumerate((1, 1, 2))]
    assert sums[0] == sums[1] != sums[2]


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
    assert train(Recipe(**TINY, steps=128), tmp_path, overwrite=True).checksum != agent.checksum
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_slow_validations_leave_most_of_a_budget_in_minutes_to_learning(tmp_path, monkeypatch):
    def taking(seconds, method):
        def slower(run, *arguments):
            method(run, *arguments)
            run.progress.seconds += seconds

        return slower

    monkeypatch.setattr(_Run, "_update", taking(600, _Run._update))
    monkeypatch.setattr(_Run, "_validate", taking(1000, _Run._validate))
    tiny(tmp_path, steps=None, minutes=200, validations=12)
    progress = read_checkpoint(tmp_path)[1]
    assert [point["steps"] // 128 for point in progress.curve] == [2, 9, 16]
    assert progress.updates == 16


@pytest.mark.slow
def test_ppo_learns(tmp_path):
    agent = tiny(tmp_path, sizes=5, steps=40_000, envs=64, rollout_steps=16, validation_episodes=64)
    line = benchmark([agent], Suite("test", [Case(5, 5)])).summary()[0]
    assert line["percent_vs_impr"].mean < -15


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_run_resumes_with_its_optimiser(tmp_path, how):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in TINY.items()]
    command = [sys.executable, ROOT / "train.py", *flags, "--steps=12800", "--out", tmp_path]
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
    assert 0 < read_checkpoint(tmp_path)[1].steps < 12800
    resume(tmp_path, progress=False)
    tensors, progress = read_checkpoint(tmp_path)
    assert (progress.steps, tensors["optimizer/0/step"].item()) == (12800, 100)


def damaged_files():
    whole = (ROOT / "agents/ppo.safetensors").read_bytes()
    yield whole[:1000], "cut short"
    yield whole[:-1], "cut short"
    yield b"", "cut short"
    yield whole[:-1] + bytes([whole[-1] ^ 1]), "checksum"
    yield pickle.dumps({"weights": 1}), "not a safetensors file"
    yield safetensors.torch.save({"weights": torch.zeros(1)}), "not an rstormr agent"
    yield whole.replace(rb"\"format\": 1", rb"\"format\": 2"), "format 2"
    tensors, facts = read_tensors(ROOT / "agents/ppo.safetensors", "agent")
    tensors["head.bias"][0] = torch.nan
    facts["sha256"] = checksum(tensors)
    yield safetensors.torch.save(tensors, {"rstormr": json.dumps(facts)}), "NaN or infinite"
    yield whole.replace(rb"\"width\": 3", rb"\"width\": 5"), "don't fit"


def test_a_cut_or_foreign_file_gets_a_clear_error(tmp_path):
    for content, cause in damaged_files():
        (tmp_path / "best.safetensors").write_bytes(content)
        with pytest.raises(ValueError, match=cause):
            load(tmp_path)
    with pytest.raises(ValueError, match="no agent at"):
        load(tmp_path / "nothing")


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
        ({"device": "abacus"}, "device 'abacus'"),
        ({"envs": 10**9}, "GiB of memory"),
    ],
)
def test_bad_recipes(changes, cause):
    with pytest.raises(ValueError, match=cause):
        Recipe(**TINY | {"steps": 1} | changes)


def test_the_shipped_agent():
    assert (ROOT / "agents/ppo.safetensors").stat().st_size < 10**6
    line = benchmark(["ppo"], "quick").summary()[-3]
    assert (line["case"], line["policy"], line["illegal_actions"]) == ("total", "ppo", 0)
    assert line["percent_vs_impr"].mean < -25
    assert sum(line["cost_vs_impr_plus"]) < 0
    env = gym.make("RStoRMR-v0", rows=3, cols=64, storage="bases")
    observation, info = env.reset(seed=0)
    assert info["action_mask"][load("ppo").predict(observation, deterministic=False)[0]]


@pytest.mark.filterwarnings("ignore:.*Monitor.*")
def test_plain_ppo_runs_and_its_unmasked_evaluation_ends():
    from stable_baselines3 import PPO
    from stable_baselines3.common.evaluation import evaluate_policy

    env = gym.make("RStoRMR-v0", rows=4, cols=4)
    model = PPO("MlpPolicy", env, n_steps=128, seed=0).learn(256)
    assert evaluate_policy(model, env, 3)[0] < 0
    assert benchmark([model], Suite("test", [Case(4, 4)], 3)).summary()[0]["illegal_actions"] > 0


@pytest.mark.slow
@pytest.mark.long
def test_plain_ppo_beats_random_play_under_the_wrapper():
    from stable_baselines3 import PPO
    from stable_baselines3.common.env_util import make_vec_env

    from rstormr_baselines import RandomLegal

    def make():
        return rstormr_env.NearestLegalAction(gym.make("RStoRMR-v0", rows=3, cols=4))

    class Greedy:
        def predict(self, observation):
            return model.predict(observation, deterministic=True)

    model = PPO("MlpPolicy", make_vec_env(make, 16), n_steps=128, batch_size=256, seed=0).learn(
        60_000
    )
    costs = [
        sum(-play(make(), policy, seed=10_000 + seed)[0] for seed in range(300))
        for policy in (Greedy(), RandomLegal())
    ]
    assert costs[0] < 0.85 * costs[1]


def test_a_viewer_that_holds_the_curve_does_not_end_a_run(tmp_path, monkeypatch):
    replace, refusals = Path.replace, Counter()

    def as_on_windows(partial, path):
        refusals[path.name] += 1
        if path.name == "curve.png" or (
            path.name == "best.safetensors" and refusals[path.name] < 3
        ):
            raise PermissionError(13, "Access is denied")
        return replace(partial, path)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.warns(UserWarning, match=r"curve.png: is it open .* training goes on"):
        train(Recipe(**TINY | {"steps": 512, "validations": 1}), tmp_path, progress=False)
    assert read_checkpoint(tmp_path)[1].steps >= 512
    assert (tmp_path / "best.safetensors").exists()
    assert not list(tmp_path.glob("*.partial"))


def test_an_agent_for_guided_moves_is_refused_free_ones_but_can_learn_them(rstormr):
    guided, free = (gym.make(name).reset(seed=0)[0] for name in ("RStoRMR-v0", "RStoRMR-Free-v0"))
    for agent in load("ppo"), load(ROOT / "tests/released/format1/run"):
        with pytest.raises(ValueError, match=r"trained for guided moves.* ppo-free"):
            agent.predict(free)
    assert "trained for guided moves" in rstormr("benchmark", "--policy=ppo", "--moves=free")[2]
    flags = "--sizes=3", "--steps=1", "--envs=8", "--validation-episodes=2", "--test-episodes=1"
    assert rstormr("train", "--init=ppo", "--moves=free", "--out=run", *flags)[0] == 0
    assert all(seen[5].flat[load("run").predict(seen)[0]] for seen in (guided, free))


def test_a_close_call_does_not_depend_on_the_batch(monkeypatch):
    agent = load("ppo")
    agent._network.head.weight.data.zero_()  # every legal action ties
    exact = agent._batch_logits
    monkeypatch.setattr(agent, "_batch_logits", lambda x: exact(x) + 1e-5 * torch.rand(90))
    envs = gym.make_vec("RStoRMR-v0", 16)
    observations = envs.step(agent.predict(envs.reset(seed=0)[0])[0])[0]
    assert agent.predict(observations)[0].tolist() == [agent.predict(o)[0] for o in observations]


def test_tensorboards_curve_goes_forwards_after_a_kill(tmp_path):
    from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator

    tiny(tmp_path, steps=256)
    checkpoint = (tmp_path / "checkpoint.safetensors").read_bytes()
    for _ in range(2):
        (tmp_path / "checkpoint.safetensors").write_bytes(checkpoint)
        resume(tmp_path, steps=640, progress=False)
    events = EventAccumulator(str(tmp_path / "tensorboard")).Reload()
    assert [event.step for event in events.Tensors("train/loss")] == [128, 256, 384, 512, 640]


def test_a_finished_run_takes_a_larger_budget_and_the_flags_that_it_began_with(rstormr, tmp_path):
    tiny(tmp_path, threads=1)
    flags = "train", "--resume", "--out", tmp_path, "--test-episodes=0"
    assert "512 steps" in rstormr(*flags, "--threads=1", "--sizes=4")[1]
    assert "began with epochs=1, not 2" in rstormr(*flags, "--epochs=2", "--steps=2048")[2]
    assert "steps=512, which can only be raised" in rstormr(*flags, "--steps=256")[2]
    assert "steps=512, which can only be raised" in rstormr(*flags, "--minutes=9")[2]
    assert "2,048 steps" in rstormr(*flags, "--steps=2048")[1]
    assert read_recipe(tmp_path).steps == 2048
    validated_at = [point["steps"] for point in read_checkpoint(tmp_path)[1].curve]
    assert validated_at == [256, 512, 1024, 2048]


def test_a_larger_budget_does_not_start_imitation_again(tmp_path):
    tiny(tmp_path, imitation=0.5)
    resume(tmp_path, steps=1024, progress=False)
    assert read_recipe(tmp_path).imitation == 0.25


def test_a_budget_in_steps_gives_the_same_weights_on_any_number_of_cores(tmp_path, request):
    request.addfinalizer(functools.partial(torch.set_num_threads, torch.get_num_threads()))
    sums = set()
    for cores in (1, 2):
        torch.set_num_threads(cores)
        sums.add(tiny(tmp_path / str(cores), sizes=9, envs=64).checksum)
        assert json.loads((tmp_path / f"{cores}/settings.json").read_text())["threads"] == 1
    assert len(sums) == 1
