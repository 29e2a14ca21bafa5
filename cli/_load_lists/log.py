"""A user's log of planned and actual departures."""

import datetime
import unicodedata
from pathlib import Path
from typing import NamedTuple

from rstormr_env import History

from .assumptions import note_on_ties
from .cells import Hints, quoted
from .dates import CLOCKS, DATES, NUMBERS, Times
from .positions import order_of
from .table import Kind, read_table
from .times import read_times

_TIMES = "planned", "actual"
_LOG = Kind(
    (*_TIMES, "group"), _TIMES, "departures", 500_000, "the limit for a log", "--history-columns"
)
_TRAFFIC = _LOG._replace(names=(*_LOG.names, "arrived"), times=(*_TIMES, "arrived"))


class Log(NamedTuple):
    """A log as a sampler."""

    history: History
    notes: list[str]  # what was assumed in reading it
    account: str  # what was read, in words


def _check_wrapping(planned: Times, actual: Times) -> None:
    """With no date, a load that is late past midnight would seem the day's earliest."""
    half = datetime.timedelta(days=0.5 if planned.kind == CLOCKS else 183)
    for index, (plan, real) in enumerate(zip(planned.keys, actual.keys, strict=True)):
        if plan - real > half:
            lacking = "dates" if planned.kind == CLOCKS else "years"
            raise ValueError(
                f"{actual.column.about(index)} may be very early, or a little late; add {lacking}"
            )


def _check_stays(arrived: Times, actual: Times) -> None:
    for index, (came, went) in enumerate(zip(arrived.keys, actual.keys, strict=True)):
        if went <= came:
            lacking = {CLOCKS: "; if midnight came between, add dates"}.get(actual.kind, "")
            raise ValueError(
                f"{actual.column.about(index)} is not after arrived "
                f"{quoted(arrived.column.cells[index].text)}; "
                f"a load must leave after it arrives{lacking}"
            )


def read_log(path: Path, hints: Hints, arrivals: bool = False) -> Log:
    """Read a log as load lists are read, perhaps with its arrivals. It is named after its file."""
    notes: list[str] = []
    kind = _TRAFFIC if arrivals else _LOG
    table = read_table(path, kind, hints, notes)
    planned, actual, *arrived = columns = read_times(table, kind.times, hints.date_order, notes)
    kinds = [times.kind + " with a time zone" * times.zoned for times in columns]
    for name, other in zip(kind.times, kinds, strict=True):
        if other != kinds[0]:
            raise ValueError(
                f"in {path}, planned holds {kinds[0]}, and {name} {other}; give one kind"
            )
    if planned.kind not in (NUMBERS, DATES):
        _check_wrapping(planned, actual)
    for times in arrived:
        _check_stays(times, actual)
    keys = [times.keys for times in columns]
    if planned.kind == CLOCKS:
        keys = [[key - datetime.datetime.min for key in column] for column in keys]
    groups, within = None, ""
    if "group" in table.columns:
        names = (" ".join(cell.text.split()) for cell in table.columns["group"].cells)
        groups = [unicodedata.normalize("NFC", name) for name in names]
        within = f" in {(count := len(set(groups))):,} group{'s' * (count != 1)}"
    for times in (planned, actual):
        grouped = list(zip(groups or [""] * len(times.keys), times.keys, strict=True))
        notes += note_on_ties(times._replace(keys=grouped))
    order = order_of(planned.keys)
    account = (
        f"Read {len(order):,} departures{within} from {table.source}.\n"
        f"They were planned from {planned.shown(order[0])} to {planned.shown(order[-1])}."
    )
    name, came = path.stem.strip() or "history", keys[2] if arrivals else None
    return Log(History(keys[0], keys[1], groups, name, arrived=came), notes, account)
