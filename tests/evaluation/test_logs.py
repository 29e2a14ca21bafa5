"""A user's log in a benchmark: played straight through, and with intervals over its stretches."""

import json
import math
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from plain_flow import events_of
from scipy import stats
from support import ROOT, cost, dated, depot, play, untimed, words, write_log

from rstormr_agents import Recipe, train
from rstormr_baselines import Aisles, MinMax
from rstormr_env import History, RStoRMRFlowEnv
from rstormr_eval import Case, Suite, benchmark, load_results

TIMES = depot(90, present=11)
YARD = "--task=flow", "--rows=5", "--cols=5"
SECONDS = 20_000 * 86_400 + 432 * np.arange(400)  # two days


def log_of(times, clock=dated, **more):
    return History(*clock(times[:2]), arrived=clock(times[2]), **more)


def whole(log, side=5):
    return Suite("test", [Case(side, side, task="flow", traffic=log)], "whole")


def test_the_stretches_add_up_to_one_run_through_the_log():
    results = benchmark([], suite := whole(log_of(TIMES, whole=True)))
    events = events_of(TIMES.T.tolist(), 25)[0]
    assert suite.instance(suite.cases[0], 0) == {"events": events}
    env = RStoRMRFlowEnv(5, 5, loads=suite.cases[0].loads)
    info, [line] = play(env, Aisles(), options={"events": events})[2], results.summary()
    assert (line["moves"], line["departures"]) == (info["relocations"], len(TIMES[0]))
    assert line["cost"].mean == pytest.approx(cost(info) / info["departures"])
    rates = [row["cost"] / row["departures"] for row in results.episodes]
    assert (line["stretches"], line["costliest"]["instance"]) == (5, np.argmax(rates))
    assert line["costliest"]["period"] in words(results.table())
    first, *_, last = (row["period"].split(" to ") for row in results.episodes)
    assert f"its window, from {first[0]} to {last[1]}." in words(results.table())


def test_the_warm_up_is_not_scored_and_a_later_part_costs_what_it_does_in_the_whole_run():
    log = log_of(TIMES)
    every, *parts = (benchmark([], whole(one)).summary()[0] for one in (log, *log.split()))
    assert len(TIMES[0]) - 60 < every["departures"] < len(TIMES[0]) - 20
    assert every["moves"] == pytest.approx(sum(part["moves"] for part in parts), abs=3)


def test_each_site_is_played_in_a_yard_of_its_own():
    sites = TIMES, depot(90, 1, present=9)
    groups = np.repeat(["north", "south"], [len(times[0]) for times in sites])
    suites = [whole(log_of(times)) for times in sites]
    suites.append(whole(log_of(np.hstack(sites), groups=groups, sites=True)))
    *alone, both = (benchmark([], one.varied(loads=[25])).summary()[0] for one in suites)
    assert [both[key] for key in ("moves", "departures")] == [
        sum(line[key] for line in alone) for key in ("moves", "departures")
    ]


def test_a_wrapper_and_other_processes_give_the_same_rows():
    class Mine(MinMax):
        pass

    ways = {}, {"jobs": 2}, {"wrapper": gym.Wrapper}
    results = [benchmark({"mine": Mine()}, whole(log_of(TIMES)), **way) for way in ways]
    costs = {tuple(row["cost"] for row in one.episodes) for one in results}
    assert len(costs) == 1


def test_a_case_keeps_the_loads_that_it_was_given_and_otherwise_takes_the_peak():
    cases = [Case(6, 6, loads=loads, task="flow") for loads in (None, 15)]
    varied = Suite("test", cases).varied(traffic=[log := log_of(TIMES)])
    assert [case.loads for case in varied.cases] == [whole(log).cases[0].loads, 15]
    assert varied.cases[0].loads != cases[0].loads


def test_only_a_log_of_traffic_can_be_played_whole():
    for case in Case(task="flow"), Case(perturbation="flights"):
        with pytest.raises(ValueError, match="needs a log as the traffic"):
            benchmark([], Suite("test", [case], "whole"))


def test_the_command_saves_what_it_read_and_inspect_opens_the_costliest_stretch(rstormr):
    log = "--history", write_log("log.csv", np.c_[TIMES, [5.5, 5, 5]])
    flags = "benchmark", *YARD, *log, "--out=out"
    status, table, _ = rstormr(*flags)
    results = load_results("out")
    assert (status, results.table()) == (0, table)
    assert "which flow leaves out: 1." in results.logs["log"]
    suite = Suite("custom-v1", whole(History.read("log.csv")).cases, "whole")
    assert untimed(results) == untimed(benchmark(["min-max", "fewest-blockers"], suite))
    assert (rstormr(*flags, "--resume")[0], load_results("out")) == (0, results)
    assert "can't resume" in rstormr(*flags, "--resume", "--episodes=1")[2]
    for line in results.summary()[::2]:
        said = rstormr(
            "inspect", "out", *log, "--policy", line["policy"], "--html=a.html", "--overwrite"
        )[1]
        assert line["costliest"]["period"] in said
        data = re.search(r'\{"about".*\}', Path("a.html").read_text("utf-8"))[0]
        shown = json.loads(data)["episodes"][0]
        assert sum(move[3] for move in shown["moves"]) == line["costliest"]["cost"]
        assert len(shown["plan"]) == np.count_nonzero(shown["grid"]) > 0
        assert sum(turn < 0 for turn in shown["events"]) == line["costliest"]["departures"]


@pytest.mark.parametrize("clock", [dated, np.array])
def test_an_agent_is_never_scored_on_the_span_that_it_learnt_from(tmp_path, clock):
    earlier, later = (log := log_of(TIMES, clock)).split()
    tiny = {"steps": 64, "envs": 8, "rollout_steps": 8, "validation_episodes": 1}
    agent = train(Recipe(task="flow", sizes=5, traffic=earlier, **tiny), tmp_path, progress=False)
    for seen in log, earlier, log_of(TIMES[:, 500:], clock):
        with pytest.raises(ValueError, match="learnt from 'history-earlier'"):
            benchmark([agent], whole(seen))
    with pytest.raises(ValueError, match="learnt from"):
        benchmark([agent], Suite("cross-validation", whole(log).cases, 1))
    assert benchmark([agent], whole(later)).episodes
    assert whole(later).for_validation().cases[0].traffic == earlier
    assert benchmark([agent], whole(later).for_validation()).episodes
    if clock is np.array:  # another depot may count its time from 0 too
        assert benchmark([agent], whole(log_of(depot(20, 1, present=9), clock))).episodes


def delayed(length, seed=0, groups=None):
    planned = np.arange(length)
    return History(planned, planned + np.random.default_rng(seed).exponential(4, length), groups)


@pytest.mark.parametrize(
    ("log", "side", "count"),
    [
        (delayed(400), 5, 1),  # nothing marks its days
        (delayed(400, groups=np.arange(400) // 200), 5, 2),
        (delayed(1000), 5, 5),
        (delayed(10**5), 5, 12),
        (delayed(400, groups=np.arange(400) // 100), 9, 3),  # days barely longer than an order
        (delayed(1000, groups=np.arange(1000) // 90), 9, 5),
        (History(SECONDS, SECONDS, np.arange(400) % 2), 3, 2),  # two sites share their days
        (History(1000 * SECONDS, 1000 * SECONDS, np.arange(400) % 2), 3, 2),
        ("flights-later", 9, 12),
    ],
)
def test_how_many_stretches_there_are(log, side, count):
    line = benchmark([], Suite("test", [Case(side, side, perturbation=log)], 80)).summary()[0]
    assert (line["stretches"], np.isnan(line["cost"].margin)) == (count, count == 1)


def test_a_benchmark_pairs_and_sums_over_stretches():
    cases = [Case(side, side, perturbation=delayed(1000)) for side in (4, 5)]
    results = benchmark(["baser"], Suite("test", cases, 40))
    rows = {p: [row for row in results.episodes if row["policy"] == p] for p in ("baser", "impr")}
    costs = [np.reshape([row["cost"] for row in own], (2, 40)) for own in rows.values()]
    gaps = costs[0] - costs[1]
    stretches = np.reshape([row["stretch"] for row in rows["impr"]], (2, 40))
    left_out = [gaps.mean(1, where=stretches != one).sum() for one in range(5)]
    line = results.summary()[-3]
    assert (line["case"], line["policy"], line["stretches"]) == ("total", "baser", 5)
    margin = stats.t.ppf(0.975, 4) * np.sqrt(4 * np.var(left_out))
    assert line["cost_vs_impr"] == pytest.approx((gaps.mean(1).sum(), margin))
    assert "over 5 separate stretches" in words(results.table())


def test_a_row_names_the_stretch_that_its_requests_came_from():
    turn = np.arange(400)
    log = History(turn, np.where(turn < 200, turn, 999 - turn), turn // 200)
    rows = benchmark([], Suite("test", [Case(3, 3, 0, perturbation=log)], 20)).episodes
    assert {(row["stretch"], row["cost"] > 0) for row in rows} == {(0, False), (1, True)}


def test_one_stretch_gives_no_interval_to_its_case_or_to_the_sum():
    results = benchmark([], Suite("test", [Case(4, 4, perturbation=delayed(20)), Case(3, 3)], 9))
    margins = [line["cost"].margin for line in results.summary()[::2]]
    assert list(map(math.isnan, margins)) == [True, False, True]
    assert "no interval" in words(results.table())


def test_results_with_no_stretches_say_that_their_intervals_are_too_narrow():
    files = ROOT / "tests/released/format1"
    assert "too narrow" in load_results(files / "0cf9daa/benchmark").table("markdown")
    assert "too narrow" not in load_results(files / "benchmark").table("markdown")
    own = Case(3, 3, perturbation=lambda n, k, rng: range(1, n + 1))
    assert "too narrow" not in benchmark([], Suite("test", [own], 2)).table("markdown")


@pytest.mark.parametrize(("lines", "words"), [(1201, "over 3 separate"), (61, "no interval")])
def test_plan_says_what_its_interval_is_over(rstormr, tmp_path, lines, words):
    log = (ROOT / "examples/history.csv").read_text().splitlines()[:lines]
    (tmp_path / "log.csv").write_text("\n".join(log))
    flags = "--rows=5", "--cols=6", "--history=log.csv", "--storage=robusts", "--out=plan.csv"
    report = rstormr("plan", ROOT / "examples/loads.csv", *flags)[1]
    assert words in report
    assert ("±" in report) == (lines > 61)


def test_flow_cases_on_one_log_have_the_stretches_of_the_longest_episodes():
    times = np.arange(900)
    log = History(times, times + 3, arrived=times)
    cases = [Case(3, 3, task="flow", traffic=log, horizon=horizon) for horizon in (9, 700)]
    assert benchmark([], Suite("test", cases[:1], 20)).summary()[0]["stretches"] == 5
    assert {line["stretches"] for line in benchmark([], Suite("test", cases, 20)).summary()} == {1}
