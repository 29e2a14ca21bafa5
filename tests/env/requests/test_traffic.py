"""A log with arrival times, as flow's traffic."""

import json
import runpy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_flow import events_of
from support import ROOT, dated, depot, play

from rstormr_baselines import Aisles
from rstormr_env import History, RStoRMRFlowEnv, RStoRMRLayoutEnv, sample_requests
from rstormr_env._requests import (
    hold_out_end,
    log_from_json,
    log_of_traffic,
    log_to_json,
    stays_of,
    traffic_of,
    turned_away,
)
from rstormr_eval._playing import instance_of

STAYS = st.tuples(st.integers(0, 9), st.integers(1, 9), st.integers(0, 12), st.integers(0, 1))


def in_unix_time(days):
    return 1_799_020_800 + 86_400 * days


CLOCKS = pytest.mark.parametrize("clock", [np.array, dated, in_unix_time])


def read(times, groups=None, **more):
    return History(times[0], times[1], groups, arrived=times[2], **more)


def events(log, loads=100):
    return traffic_of(log, loads).events.tolist()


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


@given(st.lists(STAYS, min_size=1, max_size=30), st.integers(1, 6))
def test_a_log_becomes_events_yard_by_yard(drawn, most):
    planned, stayed, arrived, groups = np.transpose(drawn)
    stays = np.array([planned, arrived + stayed, arrived]) + np.linspace(0.1, 0.2, len(drawn))
    log = read(stays, groups, sites=True, whole=True)
    order = dict.fromkeys(groups[stays[0].argsort()])
    parts = [events_of(stays.T[groups == group].tolist(), most) for group in order]
    assert events(log, most) == [one for part in parts for one in part[0]]
    stored = sum(len(part[1]) for part in parts)
    assert turned_away(log, most) == pytest.approx(1 - stored / len(drawn))
    assert log != History(*stays[:2], groups)


@given(st.lists(STAYS, min_size=4, max_size=30), st.randoms(), st.sampled_from([None, True, False]))
def test_the_order_of_the_rows_tells_nothing(drawn, rng, sites):
    def results():
        planned, stayed, arrived, groups = np.transpose(drawn)
        reading = {"sites": sites, "whole": True, "same_day": "mixed", "repeats": "drop"}
        log = read([planned, arrived + stayed, arrived], groups, **reading)
        return log_to_json(log)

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
@pytest.mark.parametrize("part", ["whole", "earlier", "later"])
def test_an_episode_begins_with_the_loads_that_are_present_and_keeps_to_its_window(part):
    stays = depot(7).T
    log = History(*stays.T[:2], arrived=stays[:, 2])
    log = {"whole": log, **dict(zip(["earlier", "later"], log.split(), strict=True))}[part]
    opens, closes = np.sort(stays[:, 1:], None)[[*stays_of(log).opens, *stays_of(log).closes]]
    stored = events_of(stays.tolist(), 50)[1]
    stored = [load for load in stored if stays[load, 1] >= opens and stays[load, 2] < closes]
    wanted = set()
    for at, load in enumerate(stored[:-60]):
        present = [other for other in stored[:at] if stays[other, 1] > stays[load, 2]]
        listed = events_of(stays[present + stored[at:]].tolist(), 50)[0]
        wanted.add(tuple(listed[: np.flatnonzero(np.array(listed) > 0)[60]]))
    env = RStoRMRFlowEnv(8, 8, loads=50, traffic=log, horizon=60)
    assert {tuple(instance_of(env, seed)["events"]) for seed in range(1500)} == wanted
    env.horizon = 400
    _, terminated, info = play(env, Aisles(), seed=0)
    assert (terminated, info["arrivals"]) == (True, len(stored))
    assert info["departures"] == np.count_nonzero(stays[stored, 1] < closes) < len(stored) - 30


def test_loads_is_the_whole_logs_peak_unless_it_is_given():
    _, went, came = times = depot()
    peak = max(np.sum((came <= now) & (now < went)) for now in came)
    for part in (log := read(times), *log.split()):
        assert RStoRMRFlowEnv(10, 10, traffic=part).loads == peak
        assert RStoRMRLayoutEnv("island", traffic=part).loads == peak
        assert turned_away(part, peak) == 0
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
@pytest.mark.parametrize("seed", range(5))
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
    assert len(stays_of(read(clock(times))).came) == len(times[0])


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


def test_gaps_that_come_again_and_again_are_refused_and_a_weekly_ship_is_not():
    times = 5 * depot(40)
    assert "gap" in refusal(dated(times[:, times[2] % 28 < 7]))
    times[2] = times[2] // 7 * 7 + times[2] % 1 / 3 + 0.3
    times[:2] += 2
    assert events(read(dated(times)))


def test_arrivals_at_fixed_hours_are_not_taken_for_dates():
    planned, went, came = depot()
    for slots in (1, 3):
        fixed = came // 1 + (6 + np.arange(len(came)) % slots) / 24
        assert events(read(dated(np.array([planned + 1, went + 1, fixed + 1e-9]))), 200)


def test_an_actual_after_the_logs_end_says_that_a_long_stay_is_real():
    times = depot()
    times[1, 9] = 99
    assert events(read(times))
    times[1, 20] = np.nan
    assert "row 20" in refusal(times)


def test_the_periods_around_a_gap_can_be_sites():
    times = depot(40)
    times = times[:, abs(times[2] - 20) > 5]
    assert len(stays_of(read(times, times[2] > 20, sites=True)).opens) == 2


@pytest.mark.parametrize("bare", [[1], [2], [1, 2]])
def test_same_day_orders_each_days_events(bare):
    times = depot()
    true_peak, peaks = RStoRMRFlowEnv(12, 12, traffic=read(times)).loads, []
    times[bare] //= 1
    for order in ("departures-first", "mixed", "arrivals-first"):
        log = read(dated(times), same_day=order)
        assert len(stays_of(log).came) == len(times[0])
        peaks.append(RStoRMRFlowEnv(13, 13, traffic=log).loads)
    assert peaks[1] == pytest.approx(true_peak, rel=0.15)
    assert peaks[1] + 20 < peaks[2] > peaks[0] + 20


def test_whole_minutes_are_not_taken_for_dates():
    assert events(read(np.round(in_lorries(depot()) * 1440)))


@pytest.mark.parametrize("kind", [lambda times: times, in_lorries])
@pytest.mark.parametrize("by", [1, 2])
def test_exports_that_overlap_are_refused_until_repeats_settles_it(kind, by):
    times = kind(depot())
    twice = np.c_[times[:, times[by] < 18], times[:, times[by] > 12]]
    with pytest.raises(ValueError, match=r"row \d+ repeats row \d+.* repeats="):
        read(twice)
    assert len(stays_of(read(twice, repeats="keep")).came) == len(twice[0])
    dropped = stays_of(read(twice, repeats="drop"))
    assert len(dropped.came) == pytest.approx(len(times[0]), abs=0 if kind != in_lorries else 9)


def test_a_stay_that_is_open_in_the_earlier_export_counts_once():
    times = depot()
    first = times[:, times[2] < 18]
    first[1, first[1] > 18] = np.nan
    again = np.flatnonzero(times[2] > 12)
    twice, names = np.c_[first, times[:, again]], [*range(len(first[0])), *again]
    assert read(twice, repeats="drop") == read(twice, names=names) == read(times)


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
        assert len(stays_of(read(clock(times), groups, sites=True)).opens) == len(set(groups))


def test_each_site_has_a_window_and_all_are_cut_at_one_time():
    sites = depot(9, 1), depot(9, 2)
    groups = np.repeat([0, 1], [len(times[0]) for times in sites])
    later = read(np.hstack(sites), groups, sites=True).split()[1]
    both = traffic_of(later, 100)
    alone = [len(events(read(times).split()[1])) for times in sites]
    assert sum(np.diff(both.first_event)) == pytest.approx(sum(alone), rel=0.1)
    stays = stays_of(later)
    assert not (stays.came >= stays.opens.min())[stays.came < stays.opens[stays.yard]].any()
    env = RStoRMRFlowEnv(10, 10, traffic=later)
    listed = {tuple(instance_of(env, seed)["events"]) for seed in range(20)}
    assert listed == set(map(tuple, np.split(both.events, both.first_event[1:-1])))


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


def test_a_yard_that_is_empty_every_night_is_played_whole():
    days = [depot(1, seed) / 8 + seed + 0.3 for seed in range(3)]
    stays = stays_of(read(dated(np.hstack(days))))
    assert stays.within(stays.came).all()
    assert stays.within(stays.went).all()


@pytest.mark.parametrize("shift", [-365, 365])
def test_a_mistyped_year_leaves_the_window_as_it_was(shift):
    times = depot(12)
    times = times[:, times[1] < times[2, -1]]
    assert events(read(np.c_[times, times[:, 300] + shift])) == events(read(times))


def test_a_saved_log_gives_the_same_traffic_and_the_same_held_out_end():
    for log in (whole := read(depot()), *whole.split()):
        saved = log_from_json(json.loads(json.dumps(log_to_json(log))))
        assert (saved, hold_out_end(saved)) == (log, hold_out_end(log))
        assert events(hold_out_end(saved)[1]) == events(hold_out_end(log)[1])
        assert len({RStoRMRFlowEnv(10, 10, traffic=one).loads for one in (saved, log)}) == 1


@pytest.mark.slow
def test_an_exports_cost_is_near_that_of_the_uncut_traffic():
    script, rng = runpy.run_path(str(ROOT / "benchmarks/log_exports.py")), np.random.default_rng(1)
    depots = [script["depot"](rng, 58, 3, 12) for _ in range(100)]
    for export in list(script["EXPORTS"])[:3]:
        logs = [script["exported"](export, times, 12) for times in depots]
        assert script["bias"](10, depots, logs).mean == pytest.approx(1, abs=0.05), export


def test_the_landings_are_those_of_jfk():
    later = log_of_traffic("landings-later")
    assert repr(later) == "<History 'landings-later' of 55,079 departures>"
    assert [round(turned_away(later, loads), 2) for loads in (73, 44)] == [0.03, 0.28]
    assert [part.checksum[:12] for part in hold_out_end(log_of_traffic("landings"))] == [
        "001ce7b5fcc4",
        "fdd2c98e56cb",
    ]
