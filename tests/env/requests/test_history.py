"""Request orders from a log."""

import datetime
import zoneinfo
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from support import play

from rstormr_baselines import ImpR, RandomLegal
from rstormr_env import History, check_record, is_bounded_perturbation, sample_requests

LOG = History([10, 20, 30, 40, 1, 2, 3], [45, 20, 30, 31, 3, 2, 1], list("aaaabbb"), "small")
DAY = datetime.datetime(2027, 10, 31)


def test_orders_are_runs_of_one_group_as_they_left():
    rng = np.random.default_rng(0)
    compiled = Counter(tuple(sample_requests(3, 0, LOG, seed=seed)) for seed in range(600))
    called = Counter(tuple(LOG(3, 0, rng)) for _ in range(600))
    for counts in (compiled, called):
        assert counts.keys() == {(2, 3, 1), (1, 2, 3), (3, 2, 1)}
        assert min(counts.values()) > 160


def test_times_in_a_zone_compare_as_instants():
    paris = zoneinfo.ZoneInfo("Europe/Paris")
    left = [
        DAY.replace(hour=2, minute=10, fold=1, tzinfo=paris),
        DAY.replace(hour=2, minute=50, tzinfo=paris),
    ]
    assert sample_requests(
        2, 0, History([DAY.replace(hour=at, tzinfo=paris) for at in (0, 1)], left)
    ).tolist() == [2, 1]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (([1, 2], [1]), "planned has 2 values, and actual 1"),
        (([1, 2], [1, 2], ["a"]), "and groups 1"),
        (([1, 2], [None, None]), "every actual is missing"),
        (([1, np.nan], [1, 2]), r"planned\[1\] is missing"),
        ((np.array(["2027", "NaT"], "datetime64[s]"), [DAY, DAY]), r"planned\[1\] is missing"),
        (([1, 2], [DAY, DAY]), "planned holds numbers, and actual dates"),
        (([DAY, DAY], [DAY, DAY.replace(tzinfo=datetime.UTC)]), "actual mixes dates with"),
        ((["9:00", "10:00"], [1, 2]), "parse text first"),
        (([], []), "one or more"),
    ],
)
def test_bad_logs(columns, cause):
    with pytest.raises(ValueError, match=cause):
        History(*columns)


@pytest.mark.parametrize("name", ["RStoRMR-v0", "RStoRMR-Storage-v0"])
@pytest.mark.parametrize("argument", ["perturbation", "forecast"])
def test_a_log_with_no_group_as_long_as_the_yard(name, argument):
    with pytest.raises(ValueError, match=r"6 loads .* the longest of the log 'small' has 4"):
        gym.make(name, rows=2, cols=3, **{argument: LOG})


@pytest.mark.parametrize(
    "actual",
    [
        [3, None, 2, 1],
        np.array([3, np.nan, 2, 1]),
        np.ma.array([3, 9, 2, 1], mask=[0, 1, 0, 0]),
    ],
)
def test_a_load_that_has_not_left_is_in_no_order(actual):
    assert History([1, 2, 3, 4], actual) == History([1, 3, 4], [3, 2, 1])


def test_a_split_shares_no_departure():
    planned = np.arange(90)
    earlier, later = History(
        planned[::-1], np.where(planned < 60, planned, 200 - planned)[::-1]
    ).split(20)
    assert sample_requests(60, 0, earlier).tolist() == list(range(1, 61))
    assert sample_requests(30, 0, later).tolist() == list(range(30, 0, -1))
    with pytest.raises(ValueError, match="too short to split"):
        History(planned, planned).split(46)


@pytest.mark.parametrize("name", ["flights", "flights-later"])
def test_flights_are_mostly_near_the_plan_with_a_few_very_late(name):
    orders = np.array([sample_requests(81, 9, name, seed=seed) for seed in range(300)])
    assert np.median(abs(orders - np.arange(1, 82))) in (2, 3, 4)
    assert np.mean([is_bounded_perturbation(order, 9) for order in orders]) < 0.05


@pytest.mark.bounds
def test_under_a_log_no_order_need_keep_the_bound_and_records_say_so():
    options = {"requests": [6, 1, 2, 3, 4, 5]}
    for name in ("RStoRMR-v0", "RStoRMR-Storage-v0"):
        env = gym.make(name, rows=2, cols=3, k=1, perturbation="flights")
        play(env, RandomLegal(), seed=0, options=options)
        check_record(record := env.unwrapped.record())
        assert record["k"] == 5
        with pytest.raises(ValueError, match="break the bound"):
            gym.make(name, rows=2, cols=3, k=1).reset(options=options)


def test_futures_come_from_the_forecast():
    observation, _ = gym.make("RStoRMR-v0").reset(seed=0)

    def returns(**samplers):
        env = gym.make("RStoRMR-v0", **samplers)
        return [
            play(env, ImpR(), seed=seed, options={"observation": observation})[0]
            for seed in range(5)
        ]

    assert returns(perturbation="flights-later") == returns(forecast="flights") != returns()


def three_sites(times, sites=None):
    """Every site is on plan for two thirds of the time, and then backwards."""
    turn = np.arange(270)
    left = np.where(turn < 180, turn, 449 - turn)
    return History(times(turn), times(left), turn % 3, sites=sites)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "times",
    [
        lambda turn: np.datetime64("2027-01-04T06:00") + turn,
        lambda turn: 1_800_000_000 + 60 * turn,
        lambda turn: (1.8e12 + 60_000 * turn).tolist(),
    ],
)
def test_sites_on_one_clock_are_split_by_time(times):
    earlier, later = three_sites(times).split(10)
    assert sample_requests(60, 0, earlier).tolist() == list(range(1, 61))
    assert sample_requests(30, 0, later).tolist() == list(range(30, 0, -1))


def test_groups_that_may_restart_the_clock_are_not_split_until_the_user_says():
    with pytest.raises(ValueError, match=r"overlap in time, first at row 3.* sites=True"):
        three_sites(lambda turn: turn).split(10)
    later = three_sites(lambda turn: turn, sites=True).split(10)[1]
    assert sample_requests(30, 0, later).tolist() == list(range(30, 0, -1))


@pytest.mark.parametrize("time", [datetime.time, lambda h, m: datetime.timedelta(0, 0, 0, 0, m, h)])
def test_times_of_day_that_may_run_past_midnight_are_refused(time):
    History([time(23, 40), time(23, 50)], [time(23, 41), time(23, 59)])
    for planned, actual in ((time(23, 50), time(0, 5)), (time(0, 5), time(0, 6))):
        with pytest.raises(ValueError, match=r"row 1: .* midnight; add dates"):
            History([time(23, 40), planned], [time(23, 41), actual])
    with pytest.raises(ValueError, match=r"row 0: .* midnight may have come between"):
        History([time(23, 50)], [time(0, 5)])
