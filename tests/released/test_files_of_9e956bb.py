"""The files of flow that 9e956bb saved keep opening."""

import json
import shutil
from pathlib import Path

import numpy as np
from support import play
from test_files_of_0cf9daa import actions_of

from rstormr_agents import load, resume
from rstormr_baselines import Aisles
from rstormr_env import History, RStoRMRFlowEnv, check_record
from rstormr_eval import Case, Suite, benchmark, load_results

FILES = Path(__file__).with_name("format1") / "9e956bb"


def test_a_halted_run_on_waves_and_a_log_plays_and_resumes(tmp_path):
    run = shutil.copytree(FILES / "run", tmp_path / "run")
    assert actions_of(load(run), "RStoRMR-Flow-v0") == "b253106d8c73"
    before = json.loads((run / "progress.json").read_text())
    resume(run, progress=False)
    after = json.loads((run / "progress.json").read_text())
    assert (before["steps"], after["steps"]) == (256, 512)
    assert (after["curve"][:2], after["baselines"]) == (before["curve"], before["baselines"])


def test_a_runs_log_is_read_as_it_was():
    from rstormr_agents._training import read_recipe

    log = read_recipe(FILES / "run").traffic[1]
    assert isinstance(log, History)
    assert log.checksum[:12] == "c1e3520618f0"


def test_results_open_and_their_journal_resumes(tmp_path):
    folder = shutil.copytree(FILES / "benchmark", tmp_path / "benchmark")
    results = load_results(folder)
    assert results.episodes == json.loads((folder / "results.json").read_text())["episodes"]
    assert np.round(results.summary()[-1]["cost"], 2).tolist() == [3.77, 1.42]
    assert "turned away: 78.5%" in results.table()
    cases = [
        Case(3, 4, task="flow", traffic=one, horizon=20) for one in ("waves", "landings-later")
    ]
    resumed = benchmark(["min-max"], Suite("small", cases, 4), out=folder, resume=True).episodes
    assert [row for row in resumed if row["instance"] < 3] == results.episodes
    assert len(resumed) == 16


def test_a_record_keeps_the_rules_and_its_events_play_again():
    record = json.loads((FILES.parents[1] / "format2/record.json").read_text())
    check_record(record)
    env = RStoRMRFlowEnv(3, 4, loads=12)
    play(env, Aisles(), options={"events": record["events"]})
    assert env.record()["events"] == record["events"]
