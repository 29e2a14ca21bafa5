"""Files of format 1 keep opening, whole."""

import json
import shutil
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from support import play

from rstormr_eval import Case, Suite, benchmark, load_results

FILES = Path(__file__).with_name("format1")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_record(rstormr, tmp_path, encoding):
    (tmp_path / "r.json").write_text((FILES / "record.json").read_text(), encoding)
    assert "9 of 9 loads retrieved" in rstormr("replay", "r.json")[1]


def test_a_run_opens_and_resumes(tmp_path):
    from rstormr_agents import load, resume

    run = shutil.copytree(FILES / "run", tmp_path / "run")
    assert play(gym.make("RStoRMR-v0"), load(run), seed=0)[1]
    before = json.loads((run / "progress.json").read_text())
    resume(run, progress=False)
    after = json.loads((run / "progress.json").read_text())
    assert before["steps"] < after["steps"]
    assert after["curve"][: len(before["curve"])] == before["curve"]


def test_results():
    results = load_results(FILES / "benchmark")
    saved = json.loads((FILES / "benchmark/results.json").read_text())
    assert results.episodes == saved["episodes"]
    assert "baser" in results.table()


def test_a_journal_resumes(tmp_path):
    folder = shutil.copytree(FILES / "benchmark", tmp_path / "benchmark")
    kept = load_results(folder).episodes
    suite = Suite("small", [Case(3, 3)], 3)
    resumed = benchmark(["baser"], suite, out=folder, resume=True).episodes
    assert resumed[: len(kept)] == kept  # their times too, so they were not played again
    assert len(resumed) == 9


def test_a_dataset_replays(monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(FILES / "minari"))
    dataset = minari.load_dataset("impr-v0")
    env, [episode] = dataset.recover_environment(), dataset
    assert np.array_equal(env.reset(seed=0)[0], episode.observations[0])
    for step, action in enumerate(episode.actions):
        observation, reward, *_ = env.step(action)
        assert np.array_equal(observation, episode.observations[step + 1])
        assert reward == episode.rewards[step]
