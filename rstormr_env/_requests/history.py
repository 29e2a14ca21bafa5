"""A log of real departures, as a sampler of request orders and as flow's traffic."""

import copy
import functools
import hashlib
import reprlib
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from .._support import MAX_SIDE, Array, OwnsArrays, one_of, whole_number
from .._tables import Hints, shown_time
from .columns import columns_in, columns_of
from .perturbing import FROM_LOG, Source
from .rows import Columns, Rows, draws, rows_of
from .stays import (
    SAME_DAY,
    Reading,
    Stays,
    cut_stays,
    divide_cleanly,
    ranks_of,
    stays_in,
    whole_stays,
)

FLIGHTS, _REPEATS = ("flights", "flights-later"), ("drop", "keep")
_EARLIER = 2 / 3  # of a log that is split
_TRAINED_ON = 0.8  # of a log whose end is held out


class Origin(NamedTuple):
    """What is known of a user's log beyond its ranks. A run's copy of it keeps no times."""

    account: str  # what was read and left out
    kind: str  # of its times
    peak: int  # the most loads that the whole log has in one yard at once
    spans: dict[str, list[float]]  # the first and last times of its "orders" and of its "traffic"
    stamps: Array  # a number for each row of the whole log, by which another export is recognised
    planned: Array | None = None  # by a departure's rank in the plan
    times: Array | None = None  # by the rank of an arrival or a departure


def _yes_or_no(name: str, value: Any) -> bool | None:
    if not isinstance(value, bool | np.bool_ | None):
        raise ValueError(f"{name} must be True, False or None; got {reprlib.repr(value)}")
    return None if value is None else bool(value)


def _account(rows: Rows, stays: Stays | None) -> str:
    count, still_there = len(rows.source), np.isinf(rows.actual).sum()
    passing = count - len(stays.yard) if stays else 0
    counts = {
        "Rows that repeat others, and count once": len(rows.given.planned) - count,
        "Loads that have not left, which are in no order, and in flow stay to the end": still_there,
        "Loads that leave as they arrive, which flow leaves out": passing,
    }
    return " ".join([*rows.given.account, *(f"{what}: {n:,}." for what, n in counts.items() if n)])


class History(OwnsArrays):
    """A log of when loads were planned to leave, and when they left.

    As a sampler, it gives n consecutive planned departures as they really left, which keep no
    bound k. With arrival times it can also be flow's `traffic`. The order of its rows tells
    nothing: a tie in the plan is broken by arrival, and any other by a seeded shuffle. What is in
    doubt raises `ValueError`, but only once flow is given the log if only flow depends on it.

    Args:
        planned: When each load was to leave: numbers, or dates and times.
        actual: When it left, in the same kind. A load whose value is missing is still in the yard,
            and is in no order.
        groups: For each load, its day or its site. An order stays within one group.
        name: What tables call it.
        arrived: When each load arrived, in the same kind.
        names: Each load's own name. Rows that repeat a named stay count once.
        sites: Whether groups that overlap in time are separate yards, or parts of one, such as its
            shifts. Either says that they share one clock.
        whole: Whether the yard was empty when the log began and ended, so that flow plays all of
            it. If not, flow leaves out the ends, where loads are missing.
        same_day: If arrivals or departures have only dates, how a day's events are ordered:
            `"mixed"`, `"departures-first"` or `"arrivals-first"`.
        repeats: For a span of time in which every stay stands twice: `"drop"` counts each once.
            With `"keep"`, every row is a load, whatever its name.
    """

    _origin: Origin | None = None  # the named logs have none, and nor have older runs' copies
    _part_of: "tuple[History, int] | None" = None  # the log that was split, and for what `loads`
    _stays: Stays | None = None
    _why_no_stays, _why_no_split = "it has no arrival times", ""
    _cut_by_plan = False  # if so, its parts lack the loads that are present at the cut

    def __init__(
        self,
        planned: Any,
        actual: Any,
        groups: Any = None,
        name: str = "history",
        *,
        arrived: Any = None,
        names: Any = None,
        sites: bool | None = None,
        whole: bool | None = None,
        same_day: str | None = None,
        repeats: str | None = None,
    ) -> None:
        given = columns_of(planned, actual, arrived, groups, names)
        self._take(given, name, Reading(sites, whole, same_day), repeats)

    @classmethod
    def read(
        cls,
        path: str | Path,
        *,
        columns: str | None = None,
        sheet: str | None = None,
        date_order: str | None = None,
        encoding: str | None = None,
        sites: bool | None = None,
        whole: bool | None = None,
        same_day: str | None = None,
        repeats: str | None = None,
    ) -> Self:
        """Return the log in a CSV file or a workbook, as `--history` reads it.

        `sites`, `whole`, `same_day` and `repeats` are those of `History`.

        Args:
            path: The file. The log is named after it.
            columns: Its own headers, as in `"planned=Due,actual=Out,arrived=In"`.
            sheet: Which sheet of a workbook, if several have the headers.
            date_order: What comes first in 01/02/27: `"day"`, `"month"` or `"year"`.
            encoding: That of a text file, such as `"cp1250"`.
        """
        path, log = Path(path), cls.__new__(cls)
        if date_order is not None:
            one_of("date_order", date_order, ("day", "month", "year"))
        if not isinstance(columns, str | None):
            raise ValueError(f'columns must be text, such as "planned=Due"; got {columns!r}')
        try:
            given = columns_in(path, Hints(date_order, encoding, columns, sheet))
            log._take(
                given, path.stem.strip() or "history", Reading(sites, whole, same_day), repeats
            )
        except ValueError as error:
            raise ValueError(error if str(path) in str(error) else f"{path}, {error}") from None
        return log

    def _take(self, given: Columns, name: str, reading: Reading, repeats: str | None) -> None:
        if not isinstance(name, str) or not name.strip():
            raise ValueError(f"name must be some text; got {name!r}")
        sites, whole = _yes_or_no("sites", reading.sites), _yes_or_no("whole", reading.whole)
        same_day = reading.same_day and one_of("same_day", reading.same_day, SAME_DAY)
        rows = rows_of(given, repeats and one_of("repeats", repeats, _REPEATS))
        left = rows.only(np.isfinite(rows.actual))
        self._take_orders(name, left, sites)
        planned, peak, times = np.sort(left.planned), 0, None
        spans = {"orders": planned[[0, -1]].tolist()}
        try:
            self._stays, times = stays_in(rows, Reading(sites, whole, same_day))
        except ValueError as error:
            self._why_no_stays = str(error)
        else:
            peak = int(np.sign(self._stays.in_time()).cumsum().max())
            spans["traffic"] = times[[self._stays.came.min(), self._stays.came.max()]].tolist()
        stamps = np.sort(left.planned + np.sqrt(2) * left.actual)
        account = _account(rows, self._stays)
        self._origin = Origin(account, rows.given.kind, peak, spans, stamps, planned, times)

    def _take_orders(self, name: str, left: Rows, sites: bool | None) -> None:
        due, days = ranks_of(left.planned, left.arrived), left.calendar_days(left.planned)
        group = np.unique(left.group, return_inverse=True)[1]
        listed, by_plan = np.lexsort([due, group]), np.argsort(due)
        in_turn = not (overlaps := np.diff(group[by_plan]) < 0).any()
        restarts = days is None and sites is None and not (in_turn or left.groups_take_turns())
        if restarts:
            self._why_no_split = (
                f"its groups overlap in time, first at {left.where(by_plan[overlaps.argmax() + 1])}"
                ", and have no dates, so nothing says which came first. If they are days, add the "
                "dates. If they share one clock, give sites=True or False, or --sites or --one-yard"
            )
            due[listed] = np.arange(len(due))
        if days is None or (in_turn and group.any()):  # such groups are days, or shifts
            days = group * (in_turn or restarts)
        left_as = ranks_of(left.actual, draws("departures", len(due)))
        self._set_orders(name, *(column[listed] for column in (left_as, group, due, days)))

    def _set_orders(self, name: str, left: Array, group: Array, due: Array, day: Array) -> None:
        """Each has a value for each departure, listed by group and then as planned."""
        self.__name__, self._left, self._due, self._day = name, ranks_of(left), ranks_of(due), day
        self._group, self._sizes = np.unique(group, return_inverse=True, return_counts=True)[1:]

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

        The cut is at one time for all groups. As traffic, the later part begins with the loads that
        are present at the cut, and has at most half of the loads that flow plays.

        Args:
            loads: The cut moves if it must, so that both parts have orders of this many loads.
        """
        if self._why_no_split:
            raise ValueError(f"the log {self.__name__!r} can't be split: {self._why_no_split}")
        source = source_of_log(self, whole_number("loads", loads, 1, MAX_SIDE**2))
        starts = source.starts[: source.runs[loads]]
        soonest, latest = self._due[starts + loads - 1].min() + 1, self._due[starts].max()
        if soonest > latest:
            raise ValueError(
                f"the log {self.__name__!r} is too short to split: an earlier and a later part "
                f"each need {loads} departures of one group, and it has {len(self._left):,} in all"
            )
        cut = np.clip(round(_EARLIER * len(self._due)), soonest, latest)
        earlier, later = self._parts(cut, 1 - _EARLIER, ("earlier", "later"))
        earlier._part_of = later._part_of = self, loads
        if (origin := self._origin) is not None:
            earlier._origin, later._origin = _cut_origin(origin, cut, later._stays)
        return earlier, later

    def __deepcopy__(self, memo: dict) -> Self:
        return self  # it never changes

    def _part(self, kept: Array, which: str) -> "History":
        columns = (column[kept] for column in (self._left, self._group, self._due, self._day))
        part = log_of_ranks(f"{self.__name__}-{which}", *columns)
        part._why_no_stays, part._origin = self._why_no_stays, self._origin
        return part

    def _parts(
        self, cut: int, later_share: float, names: tuple[str, str]
    ) -> tuple["History", "History"]:
        """Divide the orders at this rank, and the traffic where that share of it is left."""
        earlier = self._due < cut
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
        return self._parts(int(_TRAINED_ON * len(self._due)), 1 - _TRAINED_ON, ("start", "end"))

    def _take_stays(self, came: Array, went: Array) -> None:
        """Give each load of the orders its stay, with each group as a yard that is played whole."""
        self._stays = whole_stays(came, went, self._group, self._due, self._day)

    @functools.cached_property
    def _source(self) -> Source:
        room = np.cumsum(self._sizes)[self._group] - np.arange(len(self._left))
        starts = np.argsort(-room, kind="stable")
        runs = np.searchsorted(-room[starts], -np.arange(MAX_SIDE**2 + 1), "right")
        return Source(FROM_LOG, self._left, starts.astype(np.int32), runs.astype(np.int32))


def _cut_origin(origin: Origin, cut: int, later: Stays | None) -> tuple[Origin, Origin]:
    """Give each part of a split its own spans of time, which meet where the later one begins."""
    if origin.planned is None:
        return origin, origin
    meeting = {"orders": origin.planned[cut]}
    if later is not None and origin.times is not None:
        meeting["traffic"] = origin.times[later.came[later.played(later.came)].min()]
    before = {use: [origin.spans[use][0], float(at)] for use, at in meeting.items()}
    after = {use: [float(at), origin.spans[use][1]] for use, at in meeting.items()}
    return (
        origin._replace(spans=before, planned=origin.planned[:cut]),
        origin._replace(spans=after, planned=origin.planned[cut:]),
    )


def log_of_ranks(name: str, left: Array, group: Array, due: Array, day: Array) -> History:
    """Make a log of departures, listed by group and then as planned. Ties keep that order."""
    log = History.__new__(History)
    log._set_orders(name, left, group, due, day)
    return log


def orders_alone(history: History) -> History:
    """Give the log without its traffic, which a run or a journal of another task need not keep."""
    log = copy.copy(history)
    vars(log).pop("checksum", None)
    log._stays = None
    return log


def earlier_part(history: History) -> History | None:
    """Give the earlier part of the split that this log is a part of, if it is one."""
    if history._part_of is None:
        return None
    whole, loads = history._part_of
    return whole.split(loads)[0]


def account_of(history: History | None, use: str) -> str | None:
    """Say what was read of a user's log, and what it covers as "orders" or as "traffic"."""
    if history is None or (origin := history._origin) is None:
        return None
    span = " to ".join(shown_time(at, origin.kind) for at in origin.spans[use])
    covers = f"{history.__name__} has {len(history._left):,} departures, planned from {span}."
    if use == "traffic":
        covers = (
            f"Its peak is {origin.peak:,} loads. {history.__name__!r} has the arrivals from "
            f"{span}, and any before or after its window are not scored."
        )
    return f"{origin.account} {covers}"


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
    # The airports share their weather, so a stretch must hold the same weeks of all three.
    due = planned / np.bincount(groups)[groups]
    return log_of_ranks(name, planned + np.concatenate(moved), groups, due, np.zeros_like(groups))
