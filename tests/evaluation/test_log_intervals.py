"""Intervals on a log are taken over separate stretches of it."""

import json
import math

import numpy as np
import pytest
from scipy import stats
from support import ROOT, cost, play

from rstormr_baselines import Aisles
from rstormr_env import History, RStoRMRFlowEnv, store
from rstormr_env._requests import log_from_json, log_of, log_to_json, stretches_of, traffic_of
from rstormr_eval import Case, Suite, benchmark, load_results
from rstormr_eval._playing import simulate_orders
from rstormr_eval._reports import by_stretch, estimate


def depot(length, seed=0, groups=None):
    planned = np.arange(length)
    return History(planned, planned + np.random.default_rng(seed).exponential(4, length), groups)


def test_equal_stretches_give_the_t_interval_of_their_means():
    values = np.random.default_rng(0).random((5, 8))
    mean, margin = estimate(by_stretch(values.ravel(), np.repeat(range(5), 8)))
    interval = stats.ttest_1samp(values.mean(1), 0).confidence_interval()
    assert (mean - margin, mean + margin) == pytest.approx(interval)


def test_a_plans_interval_holds_the_truth():
    grid = store(np.random.default_rng(0).permutation(30) + 1, 5, 6).grid
    runs = [simulate_orders([grid], 0, 200, seed, depot(900, seed)) for seed in range(100)]
    means, margins = np.transpose([run.estimate(run.totals[0, 0]) for run in runs])
    assert np.mean(abs(means - means.mean()) < margins) >= 0.88
    assert margins.mean() < 3 * 1.96 * means.std()


@pytest.mark.parametrize(("length", "count"), [(40, 1), (400, 1), (1000, 5), (10**5, 12)])
def test_how_many_stretches_there_are(length, count):
    assert np.array_equal(np.unique(stretches_of(depot(length), 30)), range(count))


@pytest.mark.parametrize(("length", "day", "count"), [(400, 100, 3), (1000, 90, 5)])
def test_days_that_are_barely_longer_than_an_order_are_still_separate(length, day, count):
    assert stretches_of(depot(length, groups=np.arange(length) // day), 81).max() + 1 == count


def test_a_stretch_holds_whole_days_and_the_same_days_of_every_site():
    turn = np.arange(400)
    assert np.array_equal(stretches_of(depot(400, groups=turn // 200), 30), turn // 200)
    seconds = 20_000 * 86_400 + 432 * turn
    for times in (seconds, 1000 * seconds, seconds.astype("datetime64[s]")):
        sites = History(times, times, turn % 2)
        for log in (sites, log_from_json(json.loads(json.dumps(log_to_json(sites))))):
            assert stretches_of(log, 10).tolist() == 2 * ([0] * 100 + [1] * 100)
    assert (np.diff(stretches_of(log_of("flights-later"), 81)) == -11).sum() == 2  # 3 airports


def test_a_benchmark_pairs_and_sums_over_stretches():
    cases = [Case(side, side, perturbation=depot(1000)) for side in (4, 5)]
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
    assert "over 5 separate stretches" in " ".join(results.table().split())


def test_a_row_names_the_stretch_that_its_requests_came_from():
    turn = np.arange(400)
    log = History(turn, np.where(turn < 200, turn, 999 - turn), turn // 200)
    rows = benchmark([], Suite("test", [Case(3, 3, 0, perturbation=log)], 20)).episodes
    assert {(row["stretch"], row["cost"] > 0) for row in rows} == {(0, False), (1, True)}


def test_one_stretch_gives_no_interval_to_its_case_or_to_the_sum():
    results = benchmark([], Suite("test", [Case(4, 4, perturbation=depot(20)), Case(3, 3)], 9))
    margins = [line["cost"].margin for line in results.summary()[::2]]
    assert list(map(math.isnan, margins)) == [True, False, True]
    assert "no interval" in " ".join(results.table().split())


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


def test_busy_days_count_for_no_more_than_their_loads_in_flow():
    rng, days = np.random.default_rng(0), np.repeat(np.arange(25), [60, 12, 12, 12, 12] * 5)
    arrived = days + rng.uniform(0, 0.5, len(days))
    planned = arrived + rng.uniform(0.05, 0.2, len(days))
    log = History(planned, planned + rng.uniform(0, 0.05, len(days)), days, arrived=arrived)
    results = benchmark([], Suite("test", [Case(4, 4, loads=15, task="flow", traffic=log)], 400))
    _, terminated, info = play(
        RStoRMRFlowEnv(4, 4), Aisles(), options={"events": traffic_of(log, 15).events}
    )
    assert terminated
    assert results.summary()[0]["cost"].mean == pytest.approx(cost(info) / info["departures"], 0.12)


def test_flow_cases_on_one_log_have_the_stretches_of_the_longest_episodes():
    times = np.arange(900)
    log = History(times, times + 3, arrived=times)
    cases = [Case(3, 3, task="flow", traffic=log, horizon=horizon) for horizon in (9, 700)]
    assert benchmark([], Suite("test", cases[:1], 20)).summary()[0]["stretches"] == 5
    assert {line["stretches"] for line in benchmark([], Suite("test", cases, 20)).summary()} == {1}
