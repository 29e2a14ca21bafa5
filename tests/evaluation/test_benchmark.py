"""Suites and cases, a benchmark's statistics and outputs, and its failures."""

import csv
import dataclasses
import itertools
from types import SimpleNamespace

import gymnasium as gym
import numpy as np
import plain_rules
import pytest
from plain_rules import window_chance
from scipy import stats
from support import cost, play, shuffled, untimed, words

from rstormr_baselines import BaseR, Greedy, ImpR
from rstormr_env import History, as_storage, decode, sample_requests, store
from rstormr_eval import (
    SUITES,
    Case,
    PolicyError,
    Suite,
    benchmark,
    expected_cost,
    hindsight_bound,
    load_results,
    optimal_cost,
)

SMALL = Suite("small", [Case(4, 4), Case(3, 5, storage="bases")], 12)


class Stubborn:
    def predict(self, observation):
        return 0, None


def test_storage_methods_share_instances_that_no_seed_meets():
    suite = SUITES["quick-v1"]
    bases, robusts = (suite.instance(case, 0) for case in suite.cases[:2])
    assert [key for key in bases if bases[key] != robusts[key]] == ["arrangement"]
    env = gym.make("RStoRMR-v0")
    for seed in range(20):
        env.reset(seed=seed)
        assert env.unwrapped.record()["arrivals"] != bases["arrivals"]


def test_intervals_are_paired_t_intervals():
    results = benchmark(["baser"], SMALL)

    def costs(policy):
        rows = [row["cost"] for row in results.episodes if row["policy"] == policy]
        return np.reshape(rows, (2, 12)).sum(0)

    line = next(
        one for one in results.summary() if (one["case"], one["policy"]) == ("total", "baser")
    )
    mean, margin = line["cost_vs_impr"]
    interval = stats.ttest_rel(costs("baser"), costs("impr")).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(interval)
    assert line["percent_vs_impr"].mean == pytest.approx(100 * mean / costs("impr").mean())


def test_storage_methods_are_paired_with_robusts():
    both = Suite("both", [Case(4, 5), Case(5, 5)], 12).varied(storage=["bases", "robusts"])
    results = benchmark([], Suite("both", [*both.cases, Case(3, 3, storage="blocks")], 12))

    def costs(storage):
        rows = [
            row for row in results.episodes if (row["policy"], row["storage"]) == ("impr", storage)
        ]
        return np.reshape([row["cost"] for row in rows], (2, 12)).sum(0)

    paired = [line for line in results.summary() if "cost_vs_robusts" in line][::2]
    assert [line["case"] for line in paired] == ["4x5 k=5 bases", "5x5 k=5 bases", "total bases"]
    mean, margin = paired[-1]["cost_vs_robusts"]
    interval = stats.ttest_rel(costs("bases"), costs("robusts")).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(interval)


def test_distance_suboptimality_is_zero_on_one_row():
    suite = Suite("flat", [Case(1, 5), Case(1, 5, loads=3)], 2)
    assert {row["distance_suboptimality"] for row in benchmark([], suite).episodes} == {0}
    row = benchmark([], SMALL, episodes=1).episodes[0]
    assert row["distance"] - row["distance_suboptimality"] == 4 * 4 * 5


def test_a_failed_episode_is_counted_and_charged():
    results = benchmark([Stubborn()], Suite("free", [Case(4, 4, moves="free")], 3))
    line = results.summary()[0]
    assert (line["policy"], line["failed"], line["illegal_actions"]) == ("Stubborn", 3, 3 * 40)
    assert line["cost"].mean == 40 + 16 * 2 * 3 * 2


def test_an_error_names_the_users_line_and_never_ours():
    def fails(observation):
        return decode(observation[0])

    line = fails.__code__.co_firstlineno + 1
    cause = rf"'mine' failed on instance 0 of 4x4 .*\(test_benchmark.py, line {line}\)$"
    with pytest.raises(PolicyError, match=cause):
        benchmark({"mine": SimpleNamespace(predict=fails)}, SMALL)
    with pytest.raises(PolicyError, match=r"`row \* cols \+ col`; got int64, shape \(2,\)$"):
        benchmark([SimpleNamespace(predict=lambda observation: ((1, 2), None))], SMALL)


def test_local_processes_give_the_same_episodes():
    runs = [
        benchmark(["random", "rollout", "ppo"], SMALL, episodes=6, bound=True, jobs=jobs)
        for jobs in (1, 2)
    ]
    assert untimed(runs[0]) == untimed(runs[1])
    assert all(line["gap"].mean >= 0 for line in runs[0].summary())


def test_outputs_keep_names_as_text(tmp_path):
    name = r"=my_agent|50% $\x$"
    results = benchmark({name: ImpR()}, SMALL, episodes=2, out=tmp_path)
    assert load_results(tmp_path) == results
    with (tmp_path / "results.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), rows[0]["policy"], rows[0]["format"]) == (12, f"'{name}", "2")
    assert "gymnasium==" in rows[0]["versions"]
    assert r"=my\_agent\|50% \$\\x\$" in (tmp_path / "table.md").read_text("utf-8")
    latex = (tmp_path / "table.tex").read_text("ascii")
    assert r"=my\_agent\textbar{}50\% \$\textbackslash{}x\$" in latex
    assert ("impr-plus" in latex, " $-$" in latex, " -" in latex) == (True, True, False)
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(ValueError, match="already exists"):
        results.save(tmp_path / "results.csv")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"policies": ["best"]}, "unknown policy 'best'"),
        ({"policies": ["no_such_module:agent"]}, "can't import"),
        ({"policies": [object()]}, "no predict"),
        ({"policies": {"impr": BaseR()}}, "kept for ImpR"),
        ({"policies": [BaseR(), BaseR()]}, "distinct names"),
        ({"suite": "paper-v9"}, "unknown suite"),
        ({"episodes": 0}, "episodes"),
        ({"jobs": 2, "ray": "auto"}, "either jobs or ray"),
        ({"resume": True}, "resume needs out"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        benchmark(**{"policies": []} | arguments)


def test_a_storage_case_costs_what_the_policy_does_as_a_storage_method(tmp_path):
    own = Suite("same", [Case(4, 4, task="storage", lookahead=None)], 9)
    results = benchmark(["random"], own, out=tmp_path)
    theirs = benchmark([], Suite("same", [Case(4, 4, storage=as_storage(Greedy()))], 9))
    assert [row["cost"] for row in results.episodes if row["policy"] == "greedy"] == [
        row["cost"] for row in theirs.episodes if row["policy"] == "impr-plus"
    ]
    assert results.episodes[0]["case"] == "4x4 k=4 lookahead=None storage"
    assert "vs greedy" in load_results(tmp_path).table()
    with pytest.raises(ValueError, match="ImpR is a retrieval policy"):
        benchmark([ImpR()], own)
    with pytest.raises(ValueError, match="needs a stored yard"):
        benchmark([], own, bound=True)


def test_a_case_holds_the_arguments_of_its_own_task():
    case = Case(4, 5, storage="bases")
    assert (case.rows, case.cols, case.k, case.loads, case.storage) == (4, 5, 5, 20, "bases")
    assert Case(task="flow", wave=np.int64(3)).label == Case(task="flow", wave=3).label
    storing = dataclasses.replace(Case(task="storage", lookahead=3), k=2)
    assert storing == Case(k=2, task="storage", lookahead=3) != Case(k=2, task="storage")
    with pytest.raises(ValueError, match="moves is not a setting of the task 'storage'"):
        Case(task="storage", moves="free")
    with pytest.raises(ValueError, match="must be of one task"):
        Suite("mixed", [case, storing])


FLOW = Suite("small", [Case(4, 4, task="flow", wave=5)], 12)


def test_flow_is_reported_as_total_cost_over_total_departures():
    short = Case(4, 4, task="flow", traffic=lambda n, _, rng: [1] * n + [-1] * rng.integers(1, n))
    results = benchmark(["random"], Suite("small", [short], 30))
    costs, departures = np.transpose([(r["cost"], r["departures"]) for r in results.episodes[::2]])
    random, aisles = results.summary()
    rate = costs.sum() / departures.sum()
    error = stats.sem(costs - rate * departures) / departures.mean()
    assert random["cost"] == pytest.approx((rate, stats.t.ppf(0.975, 29) * error))
    assert random["cost_vs_aisles"].mean == pytest.approx(rate - aisles["cost"].mean)
    assert all("for each departure" in words(results.table(style)) for style in ("text", "latex"))


def test_in_flow_a_stall_fails_and_a_truncation_does_not(tmp_path):
    results = benchmark([Stubborn(), "min-max"], FLOW, out=tmp_path)
    _, min_max, aisles = lines = results.summary()
    assert [line["failed"] for line in lines] == [12, 0, 0]
    assert results.scores("min-max") == pytest.approx(min_max["cost"].mean / aisles["cost"].mean)
    assert load_results(tmp_path).episodes[1]["arrivals"] == 90


def test_a_suite_is_found_with_or_without_its_version():
    assert SUITES["quick"] is SUITES.get("quick") is SUITES["quick-v1"]
    assert ("quick" in SUITES, "slow" in SUITES, "quick" in list(SUITES)) == (True, False, False)
    with pytest.raises(KeyError, match="'slow'"):
        SUITES["slow"]


def test_a_suite_varies_the_fill_or_the_layout():
    suite = Suite("sweep", [Case(task="layout", layout="square", fill=0.5)])
    assert [case.loads for case in suite.varied(fill=[0.6, 0.9]).cases] == [49, 73]
    assert [(c.loads, c.layout) for c in suite.varied(layout=["ell"]).cases] == [(41, "ell")]
    assert suite.cases[0].fill == round(41 / 81, 3)
    with pytest.raises(TypeError, match="once each"):
        Case(9, 9, rows=5)


def test_the_table_says_how_the_cost_is_weighted():
    table = benchmark([], SMALL.varied(distance_cost=[0.5], io_cost=[0]), episodes=2).table()
    assert "Cost is 1 × relocations + 0.5 × distance." in words(table)


def test_validation_has_the_same_cases_and_other_instances():
    validation, case = SMALL.for_validation(), SMALL.cases[0]
    assert (validation.cases, validation.episodes) == (SMALL.cases, SMALL.episodes)
    instances = [repr(one.instance(case, at)) for one in (SMALL, validation) for at in range(6)]
    assert len(set(instances)) == 12


def test_validation_keeps_off_a_log_that_is_reported_on():
    assert {case.traffic for case in SUITES["flow-real"].for_validation().cases} == {"landings"}
    real = SUITES["real"].varied(storage=["fitted"]).for_validation()
    assert {case.perturbation for case in real.cases} == {"flights"}
    earlier, later = (log := History(range(900), range(900))).split()
    end = History(range(600, 900), range(600, 900))
    for own in (
        SMALL.varied(perturbation=[later]),
        SMALL.varied(perturbation=[end], forecast=[earlier]),
    ):
        assert {case.perturbation for case in own.for_validation().cases} == {earlier}
    with pytest.raises(ValueError, match="validation would see what is reported on"):
        SMALL.varied(perturbation=[log]).for_validation()
    with pytest.raises(ValueError, match="validation would have learnt from"):
        SMALL.varied(perturbation=[end], forecast=[log]).for_validation()


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_against_brute_force(seed):
    grid, requests = np.reshape(shuffled(12, seed), (4, 3)), shuffled(12, seed + 99)
    rules, loads = plain_rules.Rules(4, 3), plain_rules.position(grid)
    cell_of = {load: cell for cell, load in loads.items()}

    def enough(moved):
        return all(
            rules.steps_out({cell_of[x] for x in requests[place:] if x not in moved}, cell_of[load])
            for place, load in enumerate(requests)
        )

    fewest = next(n for n in range(13) if any(map(enough, itertools.combinations(requests, n))))
    assert hindsight_bound(grid, requests) == (fewest, True)


def test_a_time_limit_still_gives_a_valid_bound():
    grid, requests = store(shuffled(81, 0), method="bases").grid, sample_requests(81, 9)
    hurried = hindsight_bound(grid, requests, time_limit=1e-6)
    full = hindsight_bound(grid, requests)
    assert (hurried.proved, full.proved) == (False, True)
    assert hurried.relocations <= full.relocations


def test_the_optimum_by_hand():
    # Load 4 is blocked only if it comes first, 1 time in 4. Then load 2 steps back one cell
    # and to the side, where it blocks nothing.
    grid = [[1, 2, 3], [4, 0, 0]]
    assert optimal_cost(grid, 2) == 0
    assert optimal_cost(grid, 3) == pytest.approx(1 / 4)


@pytest.mark.parametrize("policy", [BaseR, ImpR])
def test_the_expectation_is_the_mean_over_every_order(policy):
    grid, env = [[1, 5, 4], [2, 6, 3]], gym.make("RStoRMR-v0", rows=2, cols=3, k=3)
    mean = sum(
        window_chance(order, 3)
        * cost(play(env, policy(), options={"arrangement": grid, "requests": order})[2])
        for order in plain_rules.perturbations([1, 2, 3, 4, 5, 6], 3)
    )
    assert expected_cost(policy(), grid, 3) == pytest.approx(mean)


def test_a_yard_too_large_for_the_optimum_is_refused():
    with pytest.raises(ValueError, match="at most 12 cells"):
        optimal_cost(np.arange(1, 17).reshape(4, 4), 2)
