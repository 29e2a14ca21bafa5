"""Floor plans from the command."""

import json

import pytest
from PIL import Image
from support import ROOT

from rstormr_eval import load_results

NOW, SECOND = "....\n....\n....\n....\n#=##\n", "##=#\n....\n....\n....\n....\n#=##\n"


@pytest.fixture(autouse=True)
def maps(tmp_path):
    (tmp_path / "now.txt").write_text(NOW)
    (tmp_path / "second-door.txt").write_text(SECOND.replace("....", "...#", 1))


@pytest.mark.parametrize("log", [[], ["--history", ROOT / "examples/history.csv", "--fill=0.9"]])
def test_floor_plans_are_compared_on_the_same_traffic(rstormr, tmp_path, log):
    flags = "--task=layout", "--layout=now.txt", "--layout=second-door.txt", "--episodes=8"
    status, table, _ = rstormr("benchmark", *flags, *log, "--out=out")
    assert (status, "Each floor plan against now.txt, on the same traffic" in table) == (0, True)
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
    (tmp_path / "now.txt").write_text(NOW.replace("#=##", "=###"))
    assert "has changed" in rstormr("benchmark", *flags, *log, "--out=out", "--resume")[2]


def test_run_draws_and_records_a_floor_plan(rstormr, tmp_path):
    flags = "--task=layout", "--layout=now.txt", "--fill=1", "--horizon=20", "--record=r.json"
    assert "for each departure" in rstormr("run", *flags, "--gif")[1]
    assert Image.open(tmp_path / "episode.gif").n_frames > 20
    assert json.loads((tmp_path / "r.json").read_text())["layout"] == NOW.split()
    assert "moves keep the rules" in rstormr("replay", "r.json")[1]


@pytest.mark.parametrize("flag", ["--fill=0.5", "--history=now.txt"])
def test_no_value_is_dropped(rstormr, flag):
    status, _, said = rstormr("benchmark", "--task=layout", flag, flag)
    assert (status, "takes one value here; got 2" in said) == (2, True)


def test_an_output_that_cannot_be_written_is_refused_before_any_play(rstormr):
    status, out, said = rstormr("run", "--task=layout", "--gif=now.txt/episode.gif")
    assert (status, out, "can't write in" in said) == (2, "", True)


def test_inspect_takes_another_spelling_of_a_path(rstormr):
    rstormr("benchmark", "--task=layout", "--layout=now.txt", "--episodes=1", "--out=out")
    flags = "--layout=./now.txt", "--policy=min-max", "--html=page.html"
    assert rstormr("inspect", "out", *flags)[0] == 0


def test_only_training_generates_its_floor_plans(rstormr):
    helps = (" ".join(rstormr(verb, "--help")[1].split()) for verb in ("train", "run"))
    assert ["The default is `pillars`" in one for one in helps] == [False, True]


def test_a_dataset_recovers_its_floor_plan(rstormr, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "data"))
    assert (
        rstormr("dataset", "mine-v0", "--task=layout", "--layout=now.txt", "--episodes=1")[0] == 0
    )
    (tmp_path / "now.txt").unlink()
    dataset = minari.load_dataset("mine-v0")
    assert (dataset.recover_environment().reset(seed=0)[0] == dataset[0].observations[0]).all()


def test_training_takes_floor_plans_and_resumes_without_their_files(rstormr, tmp_path):
    flags = "--envs=8", "--rollout-steps=16", "--validations=1", "--validation-episodes=2"
    flags += "--task=layout", "--layout=now.txt,second-door.txt", "--test-episodes=2", "--out=run"
    assert "this agent" in rstormr("train", *flags, "--steps=128")[1]
    (tmp_path / "now.txt").unlink()
    assert rstormr("train", "--out=run", "--resume", "--steps=256", "--test-episodes=0")[0] == 0
    assert rstormr("run", "--task=layout", "--layout=door", "--horizon=80", "--policy=run")[0] == 0


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("run --task=layout --layout=nowhere.txt", "unknown layout 'nowhere.txt'"),
        ("run --task=layout --rows=4", "--rows is not a setting of the task 'layout'"),
        ("run --task=flow --layout=door", "--layout is not a setting of the task 'flow'"),
        ("run --layout=door", "'retrieval'; it needs the task layout"),
        ("benchmark --task=layout --layout=now.txt,./now.txt", "have the same map"),
        ("benchmark --suite=layout --layout=door", "--suite fixes the yards"),
        ("train --task=layout --sizes=4 --out=run", "a size of at least 5x5"),
        ("train --task=layout --density=0.5 --out=run", "density is a setting of the task"),
    ],
)
def test_bad_flags_are_refused(rstormr, command, cause):
    status, _, error = rstormr(*command.split())
    assert (status > 0, cause in error) == (True, True)
