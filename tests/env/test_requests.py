"""Request orders from the samplers and from a log, and a log as flow's traffic."""

import datetime
import re
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_flow import events_of
from plain_rules import is_bounded, perturbations, window_chance
from scipy.stats import chisquare
from support import SEEDS, dated, depot, episode_events, play

from rstormr_baselines import Aisles, ImpR, RandomLegal
from rstormr_env import History, RStoRMRFlowEnv, RStoRMRLayoutEnv, check_record, sample_requests
from rstormr_eval import Case, Suite, benchmark

STAYS = st.tuples(st.integers(0, 9), st.integers(1, 9), st.integers(0, 12), st.integers(0, 1))


@pytest.mark.bounds
@given(st.integers(1, 60), st.integers(0, 70), st.sampled_from(["window", "uniform"]), SEEDS)
def test_samples_keep_the_bound(n, k, sampler, seed):
    order = sample_requests(n, k, sampler, seed=seed).tolist()
    assert sorted(order) == list(range(1, n + 1))
    assert is_bounded(order, k)


@pytest.mark.parametrize("sampler", ["window", "uniform"])
@pytest.mark.parametrize(("n", "k"), [(7, 2), (6, 4)])
def test_the_distribution_against_enumeration(sampler, n, k):
    orders = list(perturbations([*range(1, n + 1)], k))
    counts = Counter(tuple(sample_requests(n, k, sampler, seed=seed)) for seed in range(20_000))
    assert set(counts) == set(orders)
    chances = [window_chance(one, k) if sampler == "window" else 1 / len(orders) for one in orders]
    assert chisquare([counts[order] for order in orders], 20_000 * np.array(chances)).pvalue > 0.001


LOG = History([10, 20, 30, 40, 1, 2, 3], [45, 20, 30, 31, 3, 2, 1], list("aaaabbb"), "small")
DAY = datetime.datetime(2027, 10, 31)


def test_orders_are_runs_of_one_group_as_they_left():
    rng = np.random.default_rng(0)
    compiled = Counter(tuple(sample_requests(3, 0, LOG, seed=seed)) for seed in range(600))
    called = Counter(tuple(LOG(3, 0, rng)) for _ in range(600))
    for counts in (compiled, called):
        assert counts.keys() == {(2, 3, 1), (1, 2, 3), (3, 2, 1)}
        assert min(counts.values()) > 160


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


def in_unix_time(days):
    return 1_799_020_800 + 86_400 * days


CLOCKS = pytest.mark.parametrize("clock", [np.array, dated, in_unix_time])


def read(times, groups=None, **more):
    return History(times[0], times[1], groups, arrived=times[2], **more)


def events(log, loads=100, seed=0):
    """Those of the log's whole window, in one of its yards."""
    return episode_events(RStoRMRFlowEnv(15, 15, loads=loads, traffic=log, horizon=9999), seed)


def refusal(times, groups=None, **more):
    with pytest.raises(ValueError) as caught:
        RStoRMRFlowEnv(11, 11, traffic=read(times, groups, **more))
    return str(caught.value)


def in_working_hours(days, week=5):
    """Squeeze each day into 08:00 to 16:00, with a weekend after each week."""
    return days // week * 7 + days % week // 1 + (1 + days % 1) / 3


def in_lorries(times, seed=0):
    return np.repeat(
        times[:, ::4], np.random.default_rng(seed).integers(1, 8, len(times[0, ::4])), 1
    )


def departures(log):
    return int(re.search(r"of ([\d,]+) departures", repr(log))[1].replace(",", ""))


@given(st.lists(STAYS, min_size=1, max_size=30), st.integers(1, 6))
def test_a_log_becomes_events_yard_by_yard(drawn, most):
    planned, stayed, arrived, groups = np.transpose(drawn)
    stays = np.array([planned, arrived + stayed, arrived]) + np.linspace(0.1, 0.2, len(drawn))
    log = read(stays, groups, sites=True, whole=True)
    order = dict.fromkeys(groups[stays[0].argsort()])
    parts = [events_of(stays.T[groups == group].tolist(), most) for group in order]
    case = Case(3, 3, task="flow", traffic=log, loads=most)
    suite, stored = Suite("test", [case], "whole"), sum(len(part[1]) for part in parts)
    assert suite.instance(case, 0)["events"] == [one for part in parts for one in part[0]]
    assert benchmark([], suite).episodes[0]["turned_away"] == pytest.approx(1 - stored / len(drawn))
    assert log != History(*stays[:2], groups)


@given(st.lists(STAYS, min_size=4, max_size=30), st.randoms(), st.sampled_from([None, True, False]))
def test_the_order_of_the_rows_tells_nothing(drawn, rng, sites):
    def results():
        planned, stayed, arrived, groups = np.transpose(drawn)
        reading = {"sites": sites, "whole": True, "same_day": "mixed", "repeats": "drop"}
        log = read([planned, arrived + stayed, arrived], groups, **reading)
        return log.checksum

    before = results()
    rng.shuffle(drawn)
    assert results() == before


def test_a_tie_in_the_plan_is_broken_by_arrival_and_others_by_chance():
    planned, went, came = times = depot(10)
    by_day = read(np.array([planned // 1, went, came])[:, went.argsort()], whole=True)
    times[0] = planned // 1 + came / 100
    assert by_day == read(times, whole=True)
    order = sample_requests(200, 0, History(range(200), [0] * 200))
    assert abs(np.corrcoef(order, range(200))[0, 1]) < 0.2


@pytest.mark.bounds
def test_an_episode_begins_with_the_loads_that_are_present_and_keeps_to_its_window():
    stays, wanted = depot(7).T, set()
    stored = events_of(stays.tolist(), 50)[1]
    for at, load in enumerate(stored[:-60]):
        present = [other for other in stored[:at] if stays[other, 1] > stays[load, 2]]
        listed = events_of(stays[present + stored[at:]].tolist(), 50)[0]
        wanted.add(tuple(listed[: np.flatnonzero(np.array(listed) > 0)[60]]))
    env = RStoRMRFlowEnv(8, 8, loads=50, traffic=read(stays.T, whole=True), horizon=60)
    assert {tuple(episode_events(env, seed)) for seed in range(3000)} == wanted
    env.traffic, env.horizon = read(stays.T), 400
    _, terminated, info = play(env, Aisles(), seed=0)
    assert terminated
    assert info["departures"] + 30 < info["arrivals"] < len(stored)


def test_loads_is_the_whole_logs_peak_unless_it_is_given():
    _, went, came = times = depot()
    peak = max(np.sum((came <= now) & (now < went)) for now in came)
    for part in (log := read(times), *log.split()):
        assert RStoRMRFlowEnv(10, 10, traffic=part).loads == peak
        assert RStoRMRLayoutEnv("island", traffic=part).loads == peak
    env = RStoRMRFlowEnv(10, 10)
    env.traffic = log
    assert (env.loads, RStoRMRFlowEnv(5, 5, loads=20, traffic=log).loads) == (peak, 20)
    with pytest.raises(ValueError, match=f"up to {peak} loads at once.* 5x5 has 25 cells.*`loads"):
        RStoRMRFlowEnv(5, 5, traffic=log)
    with pytest.raises(ValueError, match=r"the smallest layout, 2x2-\w+, has 2 cells.* set `fill`"):
        RStoRMRLayoutEnv(["island", "..\n=="], traffic=log)
    assert RStoRMRLayoutEnv("..\n==", fill=0.9, traffic=log).loads == 2
    several = RStoRMRLayoutEnv(["island", "through"], traffic=log)
    assert {play(several, Aisles(), seed=seed)[2]["arrivals"] for seed in range(3)} == {6 * peak}


@CLOCKS
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "change",
    [
        lambda times: times,
        lambda times: in_working_hours(times),
        lambda times: in_working_hours(times, 6) + 9 * (times > 20),  # shut for a holiday
        lambda times: in_working_hours(in_lorries(times)),
        lambda times: np.round(in_lorries(times) * 96) / 96,
        lambda times: [times[0] // 1, *times[1:]],
        lambda times: [times[0], np.where(times[1] > 40, np.nan, times[1]), times[2]],
        lambda times: times[:, (times[1] > 6) & (times[1] < 40)],
    ],
)
def test_an_ordinary_log_is_never_refused(change, seed, clock):
    times = np.array(change(depot(40, seed)))
    assert events(log := read(clock(times)), 200)
    assert departures(log) == np.isfinite(times[1]).sum()


@CLOCKS
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda p, w, c: (p, w, c // 1), "arrived seems to have only dates.* same_day"),
        (lambda p, w, c: (p, w, np.where(c < 15, c // 1, c)), "arrived seems to have only dates"),
        (lambda p, w, c: np.array([p, w, c])[:, abs(c - 19.5) > 2.4], "gap"),  # over a weekend
        (lambda p, w, c: np.array([p, w, c])[:, (w < 10) | (c > 20)], "gap"),
        (lambda p, w, c: (p, w // 1, c), "actual seems to have only dates"),
        (lambda p, w, c: (p, w // 1, c // 1), "arrived and actual seem to have only dates"),
        (lambda p, w, c: (p, np.where(c == c[9], np.nan, w), c), "row 9: .* far longer"),
        (lambda p, w, c: (p[:130], w[:130], c[:130]), "at row 0, .* too little time.* whole=True"),
        (lambda p, w, c: np.array([p, w, c])[:, abs(c - 15) > 3], "no load arrives from .* gap"),
        (lambda p, w, c: np.array([p, w, c])[:, abs(w - 15) > 3], "gap"),
        (lambda p, w, c: np.array([p, w, c])[:, abs(c - 16) > 0.6], "gap"),
        (lambda p, w, c: in_working_hours(np.array([p, w, c])[:, c // 5 != 3]), "gap"),
        (lambda p, w, c: (p, np.where(c == c[9], 0, w), c), "row 9: .* before it arrives"),
    ],
)
def test_flow_refuses_what_it_cannot_know(change, cause, clock):
    times = clock(np.array(change(*depot())))
    with pytest.raises(ValueError, match=cause):
        RStoRMRFlowEnv(11, 11, traffic=read(times))
    assert len(sample_requests(9, 0, read(times))) == 9


def test_an_actual_after_the_logs_end_says_that_a_long_stay_is_real():
    times = depot()
    times[1, 9] = 99
    assert events(read(times))
    times[1, 20] = np.nan
    assert "row 20" in refusal(times)


def test_the_periods_around_a_gap_can_be_sites():
    times = depot(40)
    times = times[:, abs(times[2] - 20) > 5]
    assert "gap" in refusal(times)
    log = read(times, times[2] > 20, sites=True)
    assert len({tuple(events(log, seed=seed)) for seed in range(20)}) == 2


@pytest.mark.parametrize("bare", [[1], [2], [1, 2]])
def test_same_day_orders_each_days_events(bare):
    times = depot()
    true_peak, peaks = RStoRMRFlowEnv(12, 12, traffic=read(times)).loads, []
    times[bare] //= 1
    for order in ("departures-first", "mixed", "arrivals-first"):
        log = read(dated(times), same_day=order)
        assert departures(log) == len(times[0])
        peaks.append(RStoRMRFlowEnv(13, 13, traffic=log).loads)
    assert peaks[1] == pytest.approx(true_peak, rel=0.15)
    assert peaks[1] + 20 < peaks[2] > peaks[0] + 20


@pytest.mark.parametrize("kind", [lambda times: times, in_lorries])
@pytest.mark.parametrize("by", [1, 2])
def test_exports_that_overlap_are_refused_until_repeats_settles_it(kind, by):
    times = kind(depot())
    twice = np.c_[times[:, times[by] < 18], times[:, times[by] > 12]]
    with pytest.raises(ValueError, match=r"row \d+ repeats row \d+.* repeats="):
        read(twice)
    assert departures(read(twice, repeats="keep")) == len(twice[0])
    dropped = departures(read(twice, repeats="drop"))
    assert dropped == pytest.approx(len(times[0]), abs=0 if kind != in_lorries else 9)


def test_named_rows_count_once_and_one_stay_has_one_plan():
    times = in_lorries(depot())
    names = [*range(len(times[0])), 500]
    once = read(times, names=names[:-1])
    assert once == read(np.c_[times, times[:, 500]], names=names) == read(times)
    with pytest.raises(ValueError, match=r"row 500 and row \d+ give one stay of '500' two plans"):
        read(np.c_[times, times[:, 500] + [1, 0, 0]], names=names)
    with pytest.raises(ValueError, match=r"a third row.* repeats="):  # these name the lorries
        read(times, names=times[2])
    assert len(
        sample_requests(len(names) - 1, 0, History(*times[:2], names=np.arange(len(names) - 1) % 2))
    )
    articles = (times[2] * 1e4 % 5).astype(int)
    assert read(times, names=articles) == once


@pytest.mark.parametrize("follows", range(3))
@pytest.mark.parametrize("a_day", [1, 3])
@CLOCKS
def test_days_and_shifts_on_one_clock_are_one_yard(follows, a_day, clock):
    times = depot()
    groups = (a_day * times[follows]).astype(int)
    groups[::97] += 2  # a few strays
    log, plain = read(clock(times), groups), read(clock(times))
    assert events(log) == events(plain)
    assert events(log.split()[1]) == events(plain.split()[1])


@CLOCKS
def test_groups_that_interleave_are_refused_until_the_user_says(clock):
    times = depot()
    for groups in (3 * times[0]).astype(int) % 3, np.arange(len(times[0])) % 5 == 0:
        assert "at the same times, first at row" in refusal(clock(times), groups)
        assert events(read(clock(times), groups, sites=False)) == events(read(clock(times)))
        sites = read(clock(times), groups, sites=True)
        assert len({tuple(events(sites, seed=seed)) for seed in range(30)}) == len(set(groups))


def test_open_stays_are_still_there_and_passing_loads_were_never_stored():
    times = depot(12)
    whole = events_of(times.T.tolist(), 100)[0]
    times[1, times[1] > times[2, -1]] = np.nan
    last = np.flatnonzero(np.array(whole) > 0)[-1]
    assert events(read(times))[-300:] == whole[:last][-300:]
    assert events(read(np.c_[times, [5.01] * 3, [9.01] * 3])) == events(read(times))
    assert "has no actual, so the yard was not empty" in refusal(times, whole=True)
    never = np.where(np.isnan(times[1]), np.datetime64("9999-12-31"), dated(times[1]))
    assert read([dated(times[0]), never, dated(times[2])]) == read(dated(times))


def test_the_user_says_whether_the_yard_began_and_ended_empty():
    times = depot(10)
    assert read(times, whole=False) == read(times)
    assert events(read(times, whole=True)) == events_of(times.T.tolist(), 100)[0]
    in_one_day = in_unix_time(times / 20)
    assert "a day or less" in refusal(in_one_day)
    assert events(read(in_one_day, whole=False)) == events(read(times))
