"""A user's log of planned and actual departures."""

import datetime
import unicodedata
from pathlib import Path
from typing import NamedTuple

from rstormr_env import History

from .assumptions import note_on_ties
from .cells import Hints
from .dates import CLOCKS, DATES, NUMBERS, Times
from .positions import order_of
from .table import Kind, read_table
from .times import read_times

_TIMES = "planned", "actual"
_LOG = Kind(
    (*_TIMES, "group"), _TIMES, "departures", 500_000, "the limit for a log", "--history-columns"
)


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


def read_log(path: Path, hints: Hints) -> Log:
    """Read a log as load lists are read. It is named after its file."""
    notes: list[str] = []
    table = read_table(path, _LOG, hints, notes)
    planned, actual = read_times(table, _TIMES, hints.date_order, notes)
    kinds = [times.kind + " with a time zone" * times.zoned for times in (planned, actual)]
    if kinds[0] != kinds[1]:
        raise ValueError(
            f"in {path}, planned holds {kinds[0]}, and actual {kinds[1]}; give one kind"
        )
    if planned.kind not in (NUMBERS, DATES):
        _check_wrapping(planned, actual)
    keys = [times.keys for times in (planned, actual)]
    if planned.kind == CLOCKS:
        keys = [[key - datetime.datetime.min for key in column] for column in keys]
    groups, within = None, ""
    if "group" in table.columns:
        groups = [unicodedata.normalize("NFC", cell.text) for cell in table.columns["group"].cells]
        within = f" in {len(set(groups)):,} groups"
    for times in (planned, actual):
        grouped = list(zip(groups or [""] * len(times.keys), times.keys, strict=True))
        notes += note_on_ties(times._replace(keys=grouped))
    order = order_of(planned.keys)
    account = (
        f"Read {len(order):,} departures{within} from {table.source}.\n"
        f"They were planned from {planned.shown(order[0])} to {planned.shown(order[-1])}."
    )
    return Log(History(keys[0], keys[1], groups, path.stem.strip() or "history"), notes, account)
