"""Request orders taken from a log of real departures."""

import functools
import hashlib
import reprlib
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .._support import MAX_SIDE, Array, OwnsArrays, whole_number
from .log_columns import are_never, calendar_days, groups_of, times_of, with_gaps_filled
from .log_notes import TOO_SHORT, about_midnight, about_ties
from .log_reading import checked_arrivals, read_stays
from .perturbing import FROM_LOG, Source
from .stays import Stays, cut_stays, divide_cleanly, ranks_of, whole_stays

FLIGHTS = ("flights", "flights-later")
_EARLIER = 2 / 3  # of a log that is split
_TRAINED_ON = 0.8  # of a log whose end is held out


def _yes_or_no(name: str, value: Any) -> bool | None:
    if not isinstance(value, bool | np.bool_ | None):
        raise ValueError(f"{name} must be True, False or None; got {reprlib.repr(value)}")
    return None if value is None else bool(value)


class History(OwnsArrays):
    """A sampler made from a log. An order is n consecutive planned departures, as they really left.

    Its orders keep no bound k. Ties, in any time, keep the log's order. Whatever has to be assumed
    in reading it gets a warning.

    Args:
        planned: When each load was to leave: numbers, or dates and times.
        actual: When it left, in the same kind. A load whose value is missing is still in the yard,
            and is in no order.
        groups: For each load, its day or its site. An order stays within one group.
        name: What tables call it.
        arrived: When each load arrived, in the same kind. With it, the log can be flow's `traffic`.
            Only flow reads it, and refuses a load that leaves before it arrives.
        sites: Whether the groups are separate yards, or parts of one, such as its days or shifts.
            Either says that they share one clock. By default, groups that follow one another in
            time are one yard, and others are separate.
        whole: Whether the yard was empty when the log began and ended, so that flow plays all of
            it. If not, flow leaves out the ends, where loads are missing. By default, the log's
            times decide.
    """

    _due: Array  # each departure's rank in the plan
    _restarts: bool  # whether each group is taken to start the clock again
    _stays: Stays | None = None
    _why_no_stays = "it has no arrival times; give History(arrived=...)"
    _cut_by_plan = False  # if so, its parts lack the loads that are present at the cut

    def __init__(
        self,
        planned: Any,
        actual: Any,
        groups: Any = None,
        name: str = "history",
        *,
        arrived: Any = None,
        sites: bool | None = None,
        whole: bool | None = None,
    ) -> None:
        for note in self._read(planned, actual, groups, name, arrived, sites, whole):
            warnings.warn(note, stacklevel=2)

    def _read(
        self,
        planned: Any,
        actual: Any,
        groups: Any,
        name: str,
        arrived: Any = None,
        sites: Any = None,
        whole: Any = None,
    ) -> list[str]:
        """Take the columns in, and return a note on each thing that had to be assumed."""
        actual, is_open = with_gaps_filled("actual", actual)
        (plan, kind), (real, real_kind) = times_of("planned", planned), times_of("actual", actual)
        group = np.zeros(len(plan), int) if groups is None else groups_of(groups)
        for other, column in (("actual", real), ("groups", group)):
            if len(column) != len(plan):
                raise ValueError(f"planned has {len(plan):,} values, and {other} {len(column):,}")
        if kind != real_kind:
            raise ValueError(f"planned holds {kind}, and actual {real_kind}; give one kind")
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"name must be some text; got {name!r}")
        sites, whole = _yes_or_no("sites", sites), _yes_or_no("whole", whole)
        is_open = is_open | are_never(real, plan, kind)
        self.__name__, left = name, ~is_open
        self._list_orders(plan[left], real[left], group[left], calendar_days(plan[left], kind))
        self._restarts &= sites is None
        if self._restarts:
            self._due = np.arange(len(self._due))
        notes = about_midnight(plan, np.where(is_open, plan, real), kind)
        notes += about_ties("planned", plan, group) + about_ties("actual", real[left], group[left])
        if arrived is not None:
            try:
                came = checked_arrivals(arrived, real, is_open, kind)
            except ValueError as error:
                self._why_no_stays = str(error)
            else:
                self._stays, more = read_stays(
                    (plan, came, real), kind, is_open, group, sites, whole
                )
                return notes + about_ties("arrived", came, group) + more
        gone = f"{is_open.sum():,} of the loads have no actual, so they are in no order"
        return notes + [gone] * bool(is_open.any())

    def _list_orders(self, plan: Array, real: Array, group: Array, days: Array | None) -> None:
        due, group = ranks_of(plan), groups_of(group)
        listed = np.lexsort([due, group])  # by group, then as planned
        self._left, self._sizes = ranks_of(real)[listed], np.bincount(group)
        self._group, self._due = group[listed], due[listed]
        interleaved = np.count_nonzero(np.diff(group[np.argsort(due)])) >= len(self._sizes)
        self._restarts = bool(interleaved) and days is None
        in_turn = len(self._sizes) > 1 and not interleaved  # such groups are days, or shifts
        self._day = self._group if days is None or in_turn else (days - days.min())[listed]

    def __repr__(self) -> str:
        return f"<History {self.__name__!r} of {len(self._left):,} departures>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, History) and hash(self) == hash(other)

    def __hash__(self) -> int:
        return hash((self.__name__, self.checksum))

    @functools.cached_property
    def checksum(self) -> str:
        """The SHA-256 of the orders, and of any traffic, that it can give."""
        columns = [self._sizes, self._left]
        if (stays := self._stays) is not None:
            columns += [stays.came, stays.went]
            columns += [] if np.array_equal(stays.yard, self._group) else [stays.yard]
            columns += [] if stays.whole else [stays.opens, stays.closes]
        return hashlib.sha256(np.concatenate(columns, dtype="<i8").tobytes()).hexdigest()

    def __call__(self, n: int, k: int, rng: np.random.Generator) -> Array:
        """One order of the loads 1..n. It ignores k."""
        source = source_of_log(self, whole_number("n", n, 1, MAX_SIDE**2))
        start = source.starts[rng.integers(source.runs[n])]
        return np.argsort(self._left[start : start + n]) + 1

    def split(self, loads: int = 1) -> tuple["History", "History"]:
        """Return the earlier two thirds, to learn from, and the rest, to report on.

        Dates, and numbers of 10⁹ or more, are clock times, and the cut is at one time for all
        groups. Other times may start again each day. If groups overlap in those, they count as
        following one another in the log's order, and a warning says so.

        As traffic, the later part begins with the loads that are present at the cut. It has at
        most half of the loads that flow plays.

        Args:
            loads: The cut moves if it must, so that both parts have orders of this many loads.
        """
        if self._restarts and (self._stays is None or self._stays.yard.any()):
            warnings.warn(
                f"the log {self.__name__!r} is split by group, in the log's order: its groups "
                "overlap in time and have no dates, so they are taken to be days. If they are "
                "sites, give sites=True, or --sites, and it will be split by time",
                stacklevel=2,
            )
        source = source_of_log(self, whole_number("loads", loads, 1, MAX_SIDE**2))
        starts = source.starts[: source.runs[loads]]
        soonest, latest = self._due[starts + loads - 1].min() + 1, self._due[starts].max()
        if soonest > latest:
            raise ValueError(
                f"the log {self.__name__!r} is too short to split: an earlier and a later part "
                f"each need {loads} departures of one group, and it has {len(self._left):,} in all"
            )
        earlier = self._due < np.clip(round(_EARLIER * len(self._due)), soonest, latest)
        parts = self._parts(earlier, 1 - _EARLIER, ("earlier", "later"))
        if (later := parts[1]._stays) is not None and later.is_short():
            warnings.warn(TOO_SHORT.format("the later part of the log"), stacklevel=2)
        return parts

    def _part(self, kept: Array, which: str) -> "History":
        columns = np.flatnonzero(kept), self._left[kept], self._group[kept]
        part = log_with_notes(*columns, f"{self.__name__}-{which}")[0]
        part._due, part._day = ranks_of(self._due[kept]), self._day[kept]
        part._why_no_stays = self._why_no_stays
        return part

    def _parts(
        self, earlier: Array, later_share: float, names: tuple[str, str]
    ) -> tuple["History", "History"]:
        """Divide the orders by these flags, and the traffic where that share of it is left."""
        first, second = self._part(earlier, names[0]), self._part(~earlier, names[1])
        if (stays := self._stays) is None:
            return first, second
        same_rows = np.array_equal(stays.yard, self._group)
        if self._cut_by_plan or (same_rows and divide_cleanly(stays, earlier)):
            first._take_stays(stays.came[earlier], stays.went[earlier])
            second._take_stays(stays.came[~earlier], stays.went[~earlier])
        else:
            first._stays, second._stays = cut_stays(stays, later_share)
        return first, second

    @functools.cached_property
    def _held_out(self) -> tuple["History", "History"]:
        earlier = self._due < int(_TRAINED_ON * len(self._due))
        return self._parts(earlier, 1 - _TRAINED_ON, ("start", "end"))

    def _take_stays(self, came: Array, went: Array) -> None:
        """Give each load of the orders its stay, with each group as a yard that is played whole."""
        self._stays = whole_stays(came, went, self._group, self._due, self._day)

    @functools.cached_property
    def _source(self) -> Source:
        room = np.cumsum(self._sizes)[self._group] - np.arange(len(self._left))
        starts = np.argsort(-room, kind="stable")
        runs = np.searchsorted(-room[starts], -np.arange(MAX_SIDE**2 + 1), "right")
        return Source(FROM_LOG, self._left, starts.astype(np.int32), runs.astype(np.int32))


def log_with_notes(*arguments: Any) -> tuple[History, list[str]]:
    """Make a `History`, and return the notes that it would have given as warnings."""
    log = History.__new__(History)
    return log, log._read(*arguments)


def hold_out_end(history: History) -> tuple[History, History]:
    """Split a log into a part to train on, and its last fifth, to choose the best weights on."""
    if len(history._due) < 2:
        raise ValueError(f"the log {history.__name__!r} is too short to train on: it has one load")
    return history._held_out


def source_of_log(history: History, loads: int) -> Source:
    """The log as kernels read it, if it has orders of this many loads."""
    if (longest := history._sizes.max()) < loads:
        raise ValueError(
            f"an order of {loads} loads needs as many departures in one group, and the longest "
            f"of the log {history.__name__!r} has {longest}"
        )
    return history._source


@functools.cache
def flights(name: str) -> History:
    """Half a year of New York's flights, an airport a group. See scripts/derive_flights.py."""
    with np.load(Path(__file__).with_name("flights.npz")) as file:
        moved = [file[key] for key in sorted(file) if key.partition(".")[0] == name]
    planned = np.concatenate([np.arange(len(places)) for places in moved])
    groups = np.repeat(np.arange(len(moved)), [len(places) for places in moved])
    log = log_with_notes(planned, planned + np.concatenate(moved), groups, name)[0]
    # The airports share their weather, so a stretch must hold the same weeks of all three.
    log._due, log._day = ranks_of(planned / log._sizes[groups]), np.zeros_like(groups)
    return log
