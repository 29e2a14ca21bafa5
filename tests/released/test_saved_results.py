"""Results, journals, records and datasets that a release saved keep opening, whole."""

import json
import shutil

import numpy as np
import pytest
from pinning import FILES, write_depot
from support import play, words

import rstormr_env
from rstormr_baselines import Aisles, FewestBlockers, MinMax
from rstormr_env import RStoRMRFlowEnv, RStoRMRLayoutEnv, check_record
from rstormr_eval import Case, Suite, benchmark, load_results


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


def test_a_benchmark_on_a_log_opens_and_resumes(tmp_path):
    folder = shutil.copytree(FILES / "0cf9daa/benchmark", tmp_path / "benchmark")
    kept = load_results(folder).episodes
    assert kept == json.loads((folder / "results.json").read_text())["episodes"]
    suite = Suite("small", [Case(4, 4, perturbation="flights-later")], 5)
    resumed = benchmark(["baser"], suite, out=folder, resume=True).episodes
    assert (len(kept), len(resumed)) == (9, 15)
    assert all(old.items() <= new.items() for old, new in zip(kept, resumed, strict=False))


def test_results_open_and_their_journal_resumes(tmp_path):
    folder = shutil.copytree(FILES / "9e956bb/benchmark", tmp_path / "benchmark")
    results = load_results(folder)
    assert results.episodes == json.loads((folder / "results.json").read_text())["episodes"]
    assert np.round(results.summary()[-1]["cost"], 2).tolist() == [3.77, 1.42]
    assert "turned away: 78.5%" in words(results.table())
    cases = [
        Case(3, 4, task="flow", traffic=one, horizon=20) for one in ("waves", "landings-later")
    ]
    resumed = benchmark(["min-max"], Suite("small", cases, 4), out=folder, resume=True).episodes
    assert [row for row in resumed if row["instance"] < 3] == results.episodes
    assert len(resumed) == 16


def test_results_with_runs_and_a_reference_open_and_resume(tmp_path):
    folder = shutil.copytree(FILES.parent / "format2/b18c161/benchmark", tmp_path / "benchmark")
    results = load_results(folder)
    assert results.episodes == json.loads((folder / "results.json").read_text())["episodes"]
    mine = results.summary()[0]
    assert (mine["runs"], np.round(mine["cost_vs_random"], 2).tolist()) == (2, [-1.52, 3.35])
    suite, runs = (
        Suite("small", [Case(3, 4, task="flow", horizon=20)], 4),
        [MinMax(), FewestBlockers()],
    )
    resumed = benchmark({"mine": runs}, suite, reference="random", out=folder, resume=True).episodes
    assert (resumed[:12], len(resumed)) == (results.episodes, 16)


def test_rows_that_a_correction_changes_open_but_are_not_resumed_or_inspected(rstormr, tmp_path):
    folder = shutil.copytree(FILES / "b18c161/log-benchmark", tmp_path / "out")
    assert "3.4 ± 2.3" in load_results(folder).table()
    again = "--history", write_depot(tmp_path / "depot.csv"), "--policy=min-max"
    yard = "--task=flow", "--rows=4", "--cols=4", "--loads=15", "--episodes=2"
    for flags in ("benchmark", *yard, "--out=out", "--resume"), ("inspect", "out", "--html=a.html"):
        status, _, error = rstormr(*flags, *again)
        assert (status, "0.5, which corrected how a user's log is read" in error) == (1, True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_record(rstormr, tmp_path, encoding):
    (tmp_path / "r.json").write_text((FILES / "record.json").read_text(), encoding)
    assert "9 of 9 loads retrieved" in rstormr("replay", "r.json")[1]


def test_the_record_of_a_half_filled_yard():
    record = json.loads((FILES / "0cf9daa/half_filled.json").read_text())
    rstormr_env.check_record(record)
    with pytest.raises(ValueError, match="its moves make"):
        rstormr_env.check_record(record | {"distance": 0})


def test_a_record_keeps_the_rules_and_its_events_play_again():
    record = json.loads((FILES.parent / "format2/record.json").read_text())
    check_record(record)
    env = RStoRMRFlowEnv(3, 4, loads=12)
    play(env, Aisles(), options={"events": record["events"]})
    assert env.record()["events"] == record["events"]


def test_a_record_of_a_layout_keeps_the_rules_and_plays_again():
    record = json.loads((FILES.parent / "format2/b18c161/record.json").read_text())
    check_record(record)
    env = RStoRMRLayoutEnv("\n".join(record["layout"]), fill=1, horizon=24)
    env.reset(seed=0)
    marks = record["layout"][::-1]
    for move in record["moves"]:
        for row, col in (move["path"][0], move["path"][-1]):
            if move["kind"] != "retrieve" and marks[row][col] == ".":
                env.step(row * len(marks[0]) + col)
    assert env.record() == record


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
