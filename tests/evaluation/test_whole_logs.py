"""A user's log, played straight through."""

import json
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from plain_flow import events_of
from support import cost, dated, depot, play, untimed, write_log

from rstormr_agents import Recipe, train
from rstormr_baselines import Aisles, MinMax
from rstormr_env import History, RStoRMRFlowEnv
from rstormr_eval import Case, Suite, benchmark, load_results

TIMES = depot(90, present=11)
YARD = "--task=flow", "--rows=5", "--cols=5"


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
    assert line["costliest"]["period"] in " ".join(results.table().split())
    first, *_, last = (row["period"].split(" to ") for row in results.episodes)
    assert f"its window, from {first[0]} to {last[1]}." in " ".join(results.table().split())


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


def test_a_stall_in_the_warm_up_is_charged():
    class Stuck:
        def predict(self, observation):
            return 0

    results = benchmark({"stuck": Stuck()}, whole(log_of(TIMES)))
    stuck, aisles = results.summary()
    assert (stuck["failed"], stuck["cost"].mean > 10 * aisles["cost"].mean) == (5, True)


def test_a_log_that_is_a_few_stays_long_gets_an_interval_if_its_yard_is_large():
    from rstormr_env._requests import straight_run

    assert len(straight_run(log_of(depot(4.9, present=1640), np.array), 1800).periods) > 1


def test_two_days_with_nothing_to_mark_them_get_no_interval():
    planned = np.arange(400)
    for groups, count in (None, 1), (planned // 200, 2):
        log = History(planned, planned + planned**2 % 7, groups)
        line = benchmark([], Suite("test", [Case(3, 3, perturbation=log)], 30)).summary()[0]
        assert (line["stretches"], np.isnan(line["cost"].margin)) == (count, count == 1)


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
    assert untimed(results) == untimed(
        benchmark(
            ["min-max", "fewest-blockers"],
            Suite("custom-v1", whole(History.read("log.csv")).cases, "whole"),
        )
    )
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


def test_floor_plans_are_paired_on_one_run_of_events():
    plans = [".....\n" * 5 + door for door in ("##=##", "=====")]
    suite = Suite("plans", [Case(task="layout", layout=plans[0])], "whole")
    results = benchmark([], suite.varied(layout=plans, traffic=[log_of(TIMES)]))
    door, front = results.summary()
    assert (door["departures"], results.episodes[0]["turned_away"]) == (front["departures"], 0)
    difference = front["cost"].mean - door["cost"].mean
    assert front["cost_vs_first_layout"].mean == pytest.approx(difference)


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
