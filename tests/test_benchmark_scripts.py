"""Every study that the manual quotes, at a tiny size. Nothing here asserts how long one takes."""

import contextlib
import importlib
import json
import os
import re
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from support import ROOT

from rstormr_eval import Case, Suite

pytestmark = [pytest.mark.slow, pytest.mark.long]

SCRIPTS = ROOT / "benchmarks"


@pytest.fixture
def script(monkeypatch, tmp_path):
    """Imports a script afresh, and replaces the constants that are given."""
    import torch

    def load(name, **constants):
        module = importlib.import_module(name)
        for constant, value in constants.items():
            monkeypatch.setattr(module, constant, value)
        return module

    monkeypatch.syspath_prepend(SCRIPTS)
    monkeypatch.chdir(tmp_path)
    threads = torch.get_num_threads()
    yield load
    torch.set_num_threads(threads)
    for path in SCRIPTS.glob("*.py"):
        sys.modules.pop(path.stem, None)


@pytest.fixture
def run(script, monkeypatch, capsys):
    """Runs `python benchmarks/NAME.py ARGUMENTS` with other constants, and returns its output."""

    def run(name, *arguments, **constants):
        monkeypatch.setattr(sys, "argv", [f"{name}.py", *arguments])
        script(name, **constants).main()
        output = capsys.readouterr().out
        assert not re.search(r"\b(nan|inf)\b", output), output
        return output

    return run


def rows(output):
    """The rows of the output's tables, each as a dict from the heading to the cell."""
    found = []
    for table in re.findall(r"(?:^\|.*\n)+", output, re.MULTILINE):
        headings, _, *lines = (
            [cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()
        )
        found += [dict(zip(headings, line, strict=True)) for line in lines]
    return found


def column(output, heading):
    return [row[heading] for row in rows(output)]


def figure(cell):
    """The number that a cell begins with."""
    return float(re.match(r"[-+]?[\d.]+", cell.replace("−", "-").replace(",", ""))[0])


def figures(output, heading):
    return [figure(cell) for cell in column(output, heading)]


def is_drawn(picture):
    from matplotlib.image import imread

    return np.ptp(imread(picture)[..., :3], axis=2).max() > 0.2  # the empty axes are grey


def test_no_policy_is_below_the_optimum(run):
    (row,) = rows(run("agent", "optimum", CASES=[Case(3, 3)], YARDS=2))
    assert 0 <= figure(row["ppo"]) < figure(row["baser"])
    assert 0 <= figure(row["impr-plus"]) < figure(row["baser"])


def test_stock_ppo_trains_on_flow(run):
    output = run("stock_ppo", "256", YARDS=4, EPISODES=2)
    assert re.search(r"stock.* \+\d", output), output


def test_tuning_tries_each_rules_shipped_constants(run):
    yard = {"rows": 5, "cols": 5, "wave": 4, "horizon": 50}
    output = run("flow_rules", "tune", TUNING=[yard], TUNING_EPISODES=1)
    assert column(output, "").count("shipped") == 3
    assert len(set(figures(output, "cost"))) > 3


def test_a_fuller_yard_costs_more(run):
    output = run("flow_rules", "fill", LOADS=[49, 77], FILL_EPISODES=2)
    assert [*np.less(figures(output, "n=49"), figures(output, "n=77"))] == [True] * 3


def test_the_search_is_played_resumed_and_drawn(run):
    tiny = {"EPISODES": 2, "BUDGETS": [24], "SIDES": [4]}
    tiny["SQUARE"] = Case(task="layout", layout="....\n....\n====", loads=7)
    output = run("search", "play", "out", "square", "storage", **tiny)
    assert {"search 24", "search", "agent", "fitted"} <= set(column(output, "method"))
    assert run("search", "play", "out", "square", "storage") == output
    assert "search 24: " in run("search", "draw", "out", "search.png")
    assert is_drawn("search.png")


def test_tuning_moves_greedys_weights(run):
    output = run("greedy", ROUNDS=2, TRIED=3, KEPT=2, YARDS={(5, 5): 2})
    first, second = (line.split("[")[1].split(",") for line in output.splitlines())
    assert len(first) == 8
    assert first != second


def test_latency_has_each_agent_on_an_idle_and_a_busy_machine(run):
    output = run("latency", POSITIONS=2, ROUNDS=1, BUSY_CORES=1)
    assert column(output, "machine") == ["idle"] * 5 + ["busy"] * 5
    agents = ["ppo", "ppo-free", "ppo-storage", "ppo-flow", "ppo-layout"]
    assert column(output, "agent") == agents * 2


def test_each_export_costs_about_what_its_traffic_does(run):
    output = run("log_exports", "4", DEPOTS=[(10, 58, 3, 20, 1)], LONG_RUN=9000)
    assert len(rows(output)) == 4
    assert all(0.5 < share < 2 for share in figures(output, "ratio"))


def test_a_log_is_read_in_each_form(run):
    assert column(run("log_reading", "300"), "file") == ["book.xlsx", "day-first.csv", "iso.csv"]


def test_intervals_on_a_log_mostly_hold_the_truth(run):
    cases = {"CASES": [((5, 6), "all alike", [3000])], "FLOW_CASES": [("all alike", [3000])]}
    truth = {"TRUE_ORDERS": 1000, "TRUE_EPISODES": 200, "TRUE_FLOW_EPISODES": 100}
    output = run("log_intervals", "3", ENDLESS=30_000, **cases, **truth)
    assert column(output, "yard") == ["5×6", "4×4, flow"]
    assert min(figures(output, "benchmark: cost") + figures(output, "paired difference")) > 50


def test_each_reading_of_impr_is_near_the_papers_relocations(run, script):
    output = run("readings", CASES=script("readings").CASES[:1], EPISODES=3)
    assert column(output, "reading") == ["impr", "park the rest", "all or nothing"]
    assert all(50 < share < 150 for share in figures(output, "relocations, of the paper's"))


def test_storage_is_measured_under_both_samplers(run):
    output = run("storage", "greedy", "ppo-storage", YARDS=3)
    robusts, greedy, _ = figures(output, "flights: ImpR")
    assert 0 < robusts < greedy
    assert figures(output, "against RobustS")[0] == 0


@pytest.mark.parametrize(
    ("report", "count"),
    {
        "throughput": 12,
        "two_cores": 2,
        "growth": 1,
        "layout_growth": 1,
        "long_run": 1,
        "horizons": 1,
        "start_up": 4,
    }.items(),
)
def test_speed_fills_each_table(run, script, tmp_path, report, count):
    peer = tmp_path / "python"  # it stands in for one that has the peers
    peer.write_text("#!/bin/sh\nwhile read line; do echo 1000; done\n")
    peer.chmod(0o755)
    # The cold start gets the usual cache in place of an empty one, so that it compiles nothing.
    cache = contextlib.nullcontext(os.environ.get("NUMBA_CACHE_DIR", ""))
    script("speed", tempfile=SimpleNamespace(TemporaryDirectory=lambda: cache))
    script("turns", ROUNDS=1, SECONDS=0.001, WARM_UP=1)
    sizes = {"POOL": 2, "LARGE_POOL": 2, "TWO_CORE_YARDS": 4, "SIDES": [4], "HORIZONS": [100]}
    sizes |= {"MILLIONS": 1, "WARM_STARTS": 1, "FORMS": ["compact"]}
    reports = [one for one in script("speed").REPORTS if one.__name__ == report]
    table = rows(run("speed", str(peer), REPORTS=reports, **sizes))
    assert len(table) == count
    assert all(figure(list(row.values())[1]) > 0 for row in table)


def test_afterstates(run):
    output = run("afterstates", YARDS=4, STEPS=3, POOL=2)
    assert len(re.findall(r"(planes|compact) +(\| +\d+\.\d\d ){3}", output)) == 8


def test_run_intervals(run):
    assert len(rows(run("run_intervals", "3", RUNS=[3], SPREADS=[0.1]))) == 2


def test_marks(run, script, tmp_path, monkeypatch):
    marks = script("marks", FOLDER=tmp_path, STEPS=4096, SEEDS=[7])
    monkeypatch.setitem(marks.MARKS, "flow", ("tiny", "flow-v1", 2))
    run("marks", "train", "flow", "7")
    curve = json.loads((tmp_path / "flow-7.json").read_text())
    assert (curve["steps"], len(curve["costs"])) == ([2048, 4096], 2)
    assert marks.played("flow", episodes=1).scores("tiny").shape == (1, 5)


def test_the_layout_agent_is_set_against_each_cases_best_rule(run):
    cases = [Case(task="layout", layout="deep", loads=68, horizon=200)]
    cases += [Case(task="layout", layout="island", fill=1, horizon=200)]
    output = run("layout_agent", "suites", BOTH=[Suite("tiny", cases, 4)])
    assert column(output, "best rule") == ["aisles", "min-max", "each case's"]
    *each, total = figures(output, "its cost")
    assert total == pytest.approx(sum(each), abs=0.02)
    assert figures(output, "%")[-1] < 0


def test_the_layout_agent_on_other_traffic(run):
    named = [Case(task="layout", layout="door", loads=30, horizon=60)]
    output = run("layout_agent", "traffic", NAMED=named, EPISODES=2)
    assert re.search("(?s)door.*landings-later.*door.*cross_dock", output), output
    real = {"small": ("....\n....\n====", 0.9, (0.5, 0.2, 0.9), 8)}
    assert column(run("layout_agent", "real", REAL=real), "case") == ["small"]


def test_layouts(run, script, tmp_path):
    assert len(rows(run("layouts", "aisles", SIDES=[4]))) == 1
    assert len(rows(run("layouts", "best", SEARCHES=1, MOST_CASES=1))) == 1
    assert len(rows(run("layouts", "turns", "2", "min-max", MOST_CASES=1))) == 2
    run("layouts", "sheet", "sheet.png")
    assert (tmp_path / "sheet.png").stat().st_size > 1000
    choices = {script("layouts").MinMax: {"reach": [1, 2]}}
    assert "shipped" in run("layouts", "tune", LAYOUTS=1, EPISODES=1, CHOICES=choices)
