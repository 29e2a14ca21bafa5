"""What in a log may make its cost wrong, in words. Each function gives a note, or none."""

import numpy as np

from .._support import Array
from .log_columns import DAY, DURATIONS, TIMES_OF_DAY, as_floats

TOO_SHORT = (
    "{} spans too little time, beside how long its loads stay, to show a running yard. Its cost in "
    "flow may be far too low, so export a longer period"
)
IF_WHOLE = ". If the yard was empty when the log began and ended, give whole=True, or --whole-log"
WINDOW = (
    "flow plays {:,} of the {:,} departures, since near its ends an export lacks loads that were "
    "in the yard" + IF_WHOLE
)
ONE_DAY = (
    "the log spans a day or less, so flow takes its yard to begin and end empty. If it didn't, the "
    "cost may be far too low, so export a longer period, or give whole=False, or --running-yard"
)
GAP = (
    "the yard nearly empties midway, so flow takes it to begin and end empty too. If that is a gap "
    "in the export, the cost is too low; give each period as a group, with sites=True, or --sites"
)
ONE_YARD = (
    "the {:,} groups follow one another on one clock, as days or shifts do, so flow plays them as "
    "one yard; if they are sites, give sites=True, or --sites"
)
SITES = (
    "the {:,} groups overlap in time, so flow plays them as sites, each with a yard of its own; if "
    "they are shifts or customers of one yard, give sites=False, or --one-yard"
)
SEPARATE_DAYS = (
    "the {:,} groups overlap in time and have no dates, so flow plays them as days that each begin "
    "and end with an empty yard. If they are sites, give sites=True, or --sites; if they are "
    "shifts or customers of one yard, give sites=False, or --one-yard"
)


def _counts(*columns: Array) -> Array:
    """How many rows there are of each combination of values."""
    order = np.lexsort(columns)
    differs = np.any([column[order][1:] != column[order][:-1] for column in columns], 0)
    return np.diff(np.flatnonzero([True, *differs, True]))


def about_ties(name: str, *columns: Array) -> list[str]:
    """A note, if a quarter or more of the rows have the same values as another."""
    counts = _counts(*columns)
    if 4 * (shared := counts[counts > 1].sum()) < counts.sum():
        return []
    return [
        f"{shared:,} of {counts.sum():,} {name} values tie with another, up to {counts.max():,} "
        "at once; ties keep the order of the rows"
    ]


def about_midnight(planned: Array, actual: Array, kind: str) -> list[str]:
    """A note, if times with no date put a departure over half a day from its plan."""
    if kind not in (TIMES_OF_DAY, DURATIONS):
        return []
    plan, real = as_floats(planned, kind), as_floats(actual, kind)
    doubtful = np.flatnonzero(abs(real - plan) > DAY / 2)
    if not len(doubtful) or max(plan.max(), real.max()) >= DAY:
        return []
    first = doubtful[0]
    return [
        f"departure {first + 1} was planned for {planned[first]} and left at {actual[first]}, "
        "which is read as the same day; if midnight came between, give dates with the times"
    ]


def _on_whole_days(times: Array, day: float) -> bool:
    """Whether nearly all the times lie whole days apart, but for the hour of summer time."""
    hours = times % (day or 1) / (day or 1) * 24
    values, counts = np.unique(hours, return_counts=True)
    return bool(np.isin((hours - values[counts.argmax()]) % 24, (0, 1, 23)).mean() >= 0.9)


def are_bare_dates(times: Array, day: float) -> bool:
    """Whether the times lie whole days apart, and many of them tie."""
    return len(np.unique(times)) <= 0.8 * len(times) and _on_whole_days(times, day)


def about_bare_dates(came: Array, went: Array, day: float) -> list[str]:
    """A note, if only one of the two has times of day."""
    bare = {"arrived": are_bare_dates(came, day), "actual": are_bare_dates(went, day)}
    if not any(bare.values()) or _on_whole_days(came, day) == _on_whole_days(went, day):
        return []
    name, other = sorted(bare, key=bare.__getitem__, reverse=True)
    return [
        f"{name} seems to have no time of day, and {other} has. Each day's loads then "
        f"{'arrive' if bare['arrived'] else 'leave'} together at its start, which can change the "
        f"cost in flow severalfold, so export {name} with its times"
    ]


def about_revisions(plan: Array, came: Array, went: Array, groups: Array, day: float) -> list[str]:
    """A note, if most rows that share a time share the whole stay, and differ in their plan."""
    stays = len(_counts(came, went, groups))
    revised = len(_counts(plan, came, went, groups)) - stays
    tied = len(plan) - max(len(_counts(times, groups)) for times in (came, went))
    if revised <= max(0.6 * tied, 0.01 * len(plan)) or are_bare_dates(went, day):
        return []
    return [
        f"{revised:,} of {len(plan):,} rows have the arrived and the actual of another, with a "
        "different planned. Each is played as a load of its own; if they are revisions of one "
        "load's plan, keep only the plan that was known when it arrived"
    ]


def about_passing_loads(stored: Array) -> list[str]:
    """A note that counts the loads which are not flagged as stored."""
    note = (
        f"{np.count_nonzero(~stored):,} of {len(stored):,} loads leave as they arrive. They were "
        "never stored, so flow leaves them out"
    )
    return [] if stored.all() else [note]


def about_open_stays(came: Array, went: Array) -> list[str]:
    """A note that counts the loads whose departure is infinite, and those that look forgotten."""
    if not (is_open := np.isinf(went)).any():
        return []
    note = (
        f"{is_open.sum():,} of the loads have no actual. In flow they are still in the "
        "yard when the log ends, and the other tasks leave them out"
    )
    longest = (went - came)[~is_open].max(initial=0)
    if forgotten := np.count_nonzero(came.max() - came[is_open] > 1.5 * longest):
        note += (
            f". Of those, {forgotten:,} have stayed far longer than any load that left; if they "
            "were cancelled or lost, take their rows out, or they will fill the yard"
        )
    return [note]
