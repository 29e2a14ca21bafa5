"""A log's arrivals and departures, as users give them, read as stays in yards."""

from typing import Any

import numpy as np

from .._support import Array
from . import log_notes as about
from .log_columns import as_floats, calendar_days, day_length, times_of
from .stays import Stays, overlap, ranks_of, take_turns, whole_stays, with_windows


def checked_arrivals(arrived: Any, actual: Array, is_open: Array, kind: str) -> Array:
    """The arrival times, if they go with these departures."""
    came, own_kind = times_of("arrived", arrived)
    if len(came) != len(actual):
        raise ValueError(f"planned has {len(actual):,} values, and arrived {len(came):,}")
    if own_kind != kind:
        raise ValueError(f"planned holds {kind}, and arrived {own_kind}; give one kind")
    if (wrong := (actual < came) & ~is_open).any():
        at = wrong.argmax()
        raise ValueError(
            f"a load can't leave before it arrives, but arrived[{at}] is {came[at]} and "
            f"actual[{at}] is {actual[at]}, one of {wrong.sum():,} such; mend them, or leave "
            "those loads out"
        )
    if not (is_open | (came < actual)).any():
        raise ValueError("every load leaves as it arrives, so none was stored; give times of day")
    return came


def _doubts(plan: Array, came: Array, went: Array, groups: Array, day: float) -> list[str]:
    notes, left = about.about_open_stays(came, went), np.isfinite(went)
    if left.any():
        notes += about.about_bare_dates(came, went[left], day)
        notes += about.about_revisions(plan[left], came[left], went[left], groups[left], day)
    return notes


def _ranked_together(arrived: Array, actual: Array, is_open: Array) -> Array:
    """On a tie departures come first, and those of open stays come last of all."""
    ranks = ranks_of(np.concatenate([actual, arrived]))
    ranks[np.flatnonzero(is_open)] = len(ranks)
    return ranks_of(ranks).reshape(2, -1)[::-1]


def read_stays(
    columns: tuple[Array, Array, Array],
    kind: str,
    is_open: Array,
    groups: Array,
    sites: Any,
    whole: Any,
) -> tuple[Stays, list[str]]:
    """Read the planned, arrived and actual times. Returns notes on what was assumed too."""
    stored = is_open | (columns[1] < columns[2])
    notes = about.about_passing_loads(stored)
    planned, arrived, actual, is_open = (one[stored] for one in (*columns, is_open))
    groups, day = np.unique(groups[stored], return_inverse=True)[1], day_length(planned, kind)
    times = plan, came, went = [as_floats(one, kind) for one in (planned, arrived, actual)]
    went[is_open] = np.inf
    notes += _doubts(plan, came, went, groups, day)

    due, days = ranks_of(planned), calendar_days(planned, kind)
    in_turn = np.count_nonzero(np.diff(groups[np.argsort(due)])) <= groups.max()
    if sites is None and overlap(came, went, groups):  # otherwise all readings cost the same
        if any(take_turns(one, groups) for one in times):
            sites, reading = False, about.ONE_YARD
        else:
            sites, reading = (None, about.SEPARATE_DAYS) if days is None else (True, about.SITES)
        notes.append(reading.format(groups.max() + 1))
    yard = groups * (sites is not False)
    are_days = sites is None and yard.any()  # each of those begins and ends as its log does
    listed = np.lexsort([due, yard])
    due = np.arange(len(due)) if are_days and days is None and not in_turn else due[listed]
    days = groups if days is None or (in_turn and yard.any()) else days - days.min()
    ranks = _ranked_together(arrived, actual, is_open)[:, listed]
    stays = whole_stays(ranks[0], ranks[1], yard[listed], due, days[listed])
    if not (whole or (are_days and whole is None)):
        stays, more = with_windows(stays, came[listed], went[listed], day, whole)
        notes += more
    return stays, notes
