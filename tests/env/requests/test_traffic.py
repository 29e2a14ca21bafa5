"""A log with arrival times, as flow's traffic."""

import json
import re
import runpy
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_flow import events_of
from support import ROOT, play

from rstormr_baselines import Aisles
from rstormr_env import History, RStoRMRFlowEnv, sample_requests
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

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STAYS = st.tuples(st.integers(0, 9), st.integers(1, 9), st.integers(0, 12), st.integers(0, 1))


def depot(length=2000, seed=0):
    """Sixteen loads a day that stay four days: the planned, actual and arrived times."""
    rng, arrived = np.random.default_rng(seed), np.arange(length) / 16
    planned = arrived + rng.gamma(3, 4 / 3, length)
    return planned, planned + rng.exponential(0.3, length), arrived


def read(planned, actual, arrived, groups=None, window=False, **more):
    """The log, and what was said about it. The usual note on its window is there if asked for."""
    with warnings.catch_warnings(record=True, action="always") as heard:
        log = History(planned, actual, groups, arrived=arrived, **more)
    said = [str(one.message) for one in heard]
    return log, " | ".join(one for one in said if window or "departures, since near" not in one)


def events(log, loads=73):
    return traffic_of(log, loads).events.tolist()


def dated(days):
    return np.datetime64("2027-01-04T00:00:00") + (days * 86_400).astype("timedelta64[s]")


@given(st.lists(STAYS, min_size=1, max_size=30), st.integers(1, 6))
def test_a_log_becomes_events_yard_by_yard(drawn, most):
    planned, stayed, arrived, groups = np.transpose(drawn)
    seconds = [1_800_000_000 + one for one in (planned, arrived + stayed, arrived)]  # of one day
    log, stays = read(*seconds, groups, sites=True)[0], np.transpose(seconds)
    parts = [events_of(stays[groups == group].tolist(), most) for group in dict.fromkeys(groups)]
    assert events(log, most) == [one for part in parts for one in part[0]]
    assert turned_away(log, most) == pytest.approx(
        1 - sum(len(part[1]) for part in parts) / len(drawn)
    )
    assert log != History(*seconds[:2], groups)


@pytest.mark.bounds
@pytest.mark.parametrize("part", ["whole", "earlier", "later"])
def test_an_episode_begins_with_the_loads_that_are_present_and_keeps_to_its_window(part):
    stays = np.transpose(depot(400))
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


@pytest.mark.parametrize("follows", range(3))
@pytest.mark.parametrize("a_day", [1, 3])
@pytest.mark.parametrize("clock", [np.array, dated])
def test_days_and_shifts_on_one_clock_are_one_yard(follows, a_day, clock):
    times = depot()
    groups = (a_day * times[follows]).astype(int)
    groups[::97] += 2  # a few strays
    log, said = read(*map(clock, times), groups)
    plain = read(*map(clock, times))[0]
    assert "plays them as one yard" in said
    for own, other in zip((log, *log.split()), (plain, *plain.split()), strict=True):
        assert np.array_equal(stays_of(own).came, stays_of(other).came)
    assert events(log) == events(plain) != events(read(*times, groups, sites=True)[0])


@pytest.mark.parametrize(("clock", "reading"), [(dated, "as sites"), (np.array, "as days")])
def test_recurring_shifts_look_separate_until_the_user_says(clock, reading):
    times = depot()
    shifts = (3 * times[0]).astype(int) % 3
    log, said = read(*map(clock, times), shifts)
    assert re.search(f"3 groups overlap .* {reading}.* sites=False", said)
    assert len(traffic_of(log, 73).first_store) == 4
    told, said = read(*map(clock, times), shifts, sites=False)
    assert (events(told), said) == (events(read(*map(clock, times))[0]), "")
    assert told != log


def test_a_small_site_beside_a_large_one_is_still_a_site():
    assert "as sites" in read(*map(dated, depot()), np.arange(2000) % 25 == 0)[1]


def test_each_site_has_a_window_and_all_are_cut_at_one_time():
    times = [np.concatenate(pair) for pair in zip(depot(500, 1), depot(500, 2), strict=True)]
    later = read(*times, np.arange(1000) // 500, sites=True)[0].split()[1]
    alone = [events(read(*depot(500, seed))[0].split()[1]) for seed in (1, 2)]
    both = traffic_of(later, 73)
    assert np.diff(both.first_event) == pytest.approx(list(map(len, alone)), rel=0.1)
    stays = stays_of(later)
    assert not (stays.came >= stays.opens.min())[stays.came < stays.opens[stays.yard]].any()
    env = RStoRMRFlowEnv(traffic=later)
    listed = {tuple(instance_of(env, seed)["events"]) for seed in range(20)}
    assert listed == set(map(tuple, np.split(both.events, both.first_event[1:-1])))


def test_open_stays_are_still_there_and_passing_loads_were_never_stored():
    planned, actual, arrived = depot(600)
    whole = events_of(np.transpose([planned, actual, arrived]).tolist(), 73)[0]
    is_open = actual > arrived[-1]
    columns = planned, np.where(is_open, np.nan, actual), arrived
    log, said = read(*columns)
    assert re.fullmatch(f"{is_open.sum()} of the loads have no actual[^|]*leave them out", said)
    last = np.flatnonzero(np.array(whole) > 0)[-1]
    assert events(log)[-300:] == whole[:last][-300:]
    passing, said = read(*(np.append(one, [5.01, 9.01]) for one in columns))
    assert "2 of 602 loads leave as they arrive" in said
    assert events(passing) == events(log)
    assert len(sample_requests(602 - is_open.sum(), 0, passing)) == 602 - is_open.sum()


@pytest.mark.parametrize(
    ("change", "note"),
    [
        (lambda p, w, c: (p, w, c), "^$"),
        (lambda p, w, c: (p, w, np.floor(c)), "arrived seems to have no time of day"),
        (lambda p, w, c: (p, np.ceil(w), c), "actual seems to have no time of day"),
        (lambda p, w, c: (p, w, np.where(c == 1.5, c, np.floor(c))), "arrived seems to have no"),
        (lambda p, w, c: (np.floor(p), w, c), "^[^|]* planned values tie[^|]*$"),
        (
            lambda p, w, c: (p, np.ceil(w), np.floor(c)),
            "^[^|]*actual values tie[^|]*.[^|]* tie[^|]*$",
        ),
        (
            lambda p, w, c: np.c_[[p, w, c], [p[::9] + 1, w[::9], c[::9]]],
            "223 of 2,223 .* revisions",
        ),
        (lambda p, w, c: np.repeat([p, w, c], 2, 1), "^(?!.*revisions)"),
        (lambda p, w, c: (p, np.where(c == 1, np.nan, w), c), "1 have stayed far longer"),
        (lambda p, w, c: (p[:130], w[:130], c[:130]), "the log spans too little time"),
    ],
)
@pytest.mark.parametrize("clock", [np.array, dated])
def test_each_doubt_gets_its_note(change, note, clock):
    assert re.search(note, read(*map(clock, change(*depot())))[1])


def test_whole_minutes_are_not_taken_for_dates():
    planned, actual, arrived = np.round(np.array(depot()) * 1440)
    assert "time of day" not in read(planned, actual, np.repeat(arrived[::2], 2))[1]


def test_the_user_says_whether_the_yard_began_and_ended_empty():
    times = depot(600)
    log, said = read(*times, window=True)
    assert re.fullmatch(r"flow plays \d+ of the 600 departures.*whole=True.*", said)
    assert read(*times, window=True, whole=False) == (log, "")
    log, said = read(*times, window=True, whole=True)
    assert (events(log), said) == (events_of(np.transpose(times).tolist(), 73)[0], "")


@pytest.mark.parametrize("loads", [100, 300])
def test_a_working_day_is_played_whole_with_a_note(loads):
    rng = np.random.default_rng(0)
    came = rng.uniform(6, 12, loads)
    went = came + rng.uniform(2, 9, loads)
    for clock, note in ((np.array, "whole=True"), (lambda hours: dated(hours / 24), "a day or")):
        log, said = read(clock(went), clock(went), clock(came))
        assert (len(stays_of(log).played(stays_of(log).went).nonzero()[0])) == loads
        assert note in said


def test_a_day_of_a_running_yard_gets_its_window_if_the_user_says():
    times = np.round(np.array(depot(600)) * 864)
    in_one_day = 1_800_000_000 + times
    assert events(read(*in_one_day, whole=False)[0]) == events(read(*times)[0])
    assert events(read(*in_one_day)[0]) == events(read(*times, whole=True)[0])


@pytest.mark.parametrize("shift", [-365, 365])
def test_a_mistyped_year_leaves_the_window_as_it_was(shift):
    times = np.array(depot(600))
    times = times[:, times[1] < times[2, -1]]
    mistyped = np.c_[times, times[:, 300] + shift]
    assert events(read(*mistyped)[0]) == events(read(*times)[0])


def test_a_gap_in_an_export_gets_a_note_and_nights_get_none():
    times = np.array(depot(1800))
    thirds = np.arange(1800) // 600
    assert "a gap in the export" in read(*times[:, thirds != 1])[1]
    assert read(*times + 60 * (np.arange(1800) // 200), window=True)[1] == ""


def test_a_date_that_means_never_is_an_open_stay():
    planned, actual, arrived = map(dated, depot(600))
    is_open, never = actual > arrived[-1], np.datetime64("9999-12-31")
    blank = read(planned, np.where(is_open, np.datetime64("NaT"), actual), arrived)
    assert read(planned, np.where(is_open, never, actual), arrived) == blank


def test_a_later_part_that_is_too_short_gets_a_warning():
    log, said = read(*depot(330))
    assert said == ""
    with pytest.warns(UserWarning, match="the later part of the log spans too little"):
        log.split()


def test_a_saved_log_gives_the_same_traffic_and_the_same_held_out_end():
    for log in (whole := read(*depot())[0], *whole.split()):
        saved = log_from_json(json.loads(json.dumps(log_to_json(log))))
        assert (saved, hold_out_end(saved)) == (log, hold_out_end(log))
        assert events(hold_out_end(saved)[1]) == events(hold_out_end(log)[1])


@pytest.mark.slow
@pytest.mark.long
def test_an_exports_cost_is_near_that_of_the_uncut_traffic():
    script = runpy.run_path(str(ROOT / "benchmarks/log_exports.py"))
    depots = [script["depot"](seed, 3) for seed in range(150)]
    for export, share, warned in script["study"](depots, list(script["EXPORTS"])[:3]):
        assert (share.mean, warned < 0.3) == (pytest.approx(1, abs=0.15), True), export


def test_the_landings_are_those_of_jfk():
    later = log_of_traffic("landings-later")
    assert repr(later) == "<History 'landings-later' of 55,079 departures>"
    assert [round(turned_away(later, loads), 2) for loads in (73, 44)] == [0.03, 0.28]
    assert [part.checksum[:12] for part in hold_out_end(log_of_traffic("landings"))] == [
        "001ce7b5fcc4",
        "fdd2c98e56cb",
    ]
