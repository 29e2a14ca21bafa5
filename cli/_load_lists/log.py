"""A user's log of planned and actual departures."""

import datetime
import unicodedata
from pathlib import Path
from typing import NamedTuple

from rstormr_env import History
from rstormr_env._requests import log_with_notes

from .cells import MEND, Hints, quoted
from .dates import CLOCKS, DATES, NUMBERS, Times
from .positions import order_of
from .table import Kind, Table, read_table
from .times import read_times

_TIMES = "planned", "actual"
_LOG = Kind(
    (*_TIMES, "group"), _TIMES, "departures", 500_000, "the limit for a log", "--history-columns"
)._replace(may_lack=("actual",), unread=("arrived",))
_TRAFFIC = _LOG._replace(names=(*_LOG.names, "arrived"), times=(*_TIMES, "arrived"), unread=())
_IF_PRESENT = ". For a load that is still in the yard, keep its line and leave actual blank"
_BLANKS = {"", "-", "null", "none", "na", "n/a", "nan", "nat", "<na>", "\\n"}  # as exports spell it


class Log(NamedTuple):
    """A log as a sampler."""

    history: History
    notes: list[str]  # what was assumed in reading it
    account: str  # what was read, in words


def _check_wrapping(planned: Times, actual: Times, left: list[int]) -> None:
    """With no date, a load that is late past midnight would seem the day's earliest."""
    half = datetime.timedelta(days=0.5 if planned.kind == CLOCKS else 183)
    early = (planned.keys[at] - real > half for at, real in zip(left, actual.keys, strict=True))
    lacking = "dates" if planned.kind == CLOCKS else "years"
    actual.column.refuse(early, "may be very early, or a little late", f"add {lacking}")


def _check_stays(arrived: Times, actual: Times, left: list[int]) -> None:
    backwards = [went < arrived.keys[at] for at, went in zip(left, actual.keys, strict=True)]
    if any(backwards):
        came, advice = quoted(arrived.column.cells[left[backwards.index(True)]].text), MEND
        if actual.kind == CLOCKS:
            advice = "if midnight came between, add dates"
        elif actual.kind != NUMBERS and len({went.time() for went in actual.keys}) == 1:
            advice = "export actual with its times of day"
        actual.column.refuse(backwards, f"is before arrived {came}", advice)


def _departed(table: Table) -> tuple[Table, list[int]]:
    """The table with no blanks in its column `actual`, and the rows that this column then has."""
    cells = table.columns["actual"].cells
    if not (left := [at for at, cell in enumerate(cells) if cell.text.casefold() not in _BLANKS]):
        raise ValueError("every actual is blank; a log needs loads that have left")
    columns, clocks = (
        {name: one.only(left) if name == "actual" else one for name, one in part.items()}
        for part in (table.columns, table.clocks)
    )
    columns["actual"] = columns["actual"]._replace(more_advice=_IF_PRESENT)
    return Table(columns, clocks, table.source), left


def read_log(path: Path, hints: Hints, arrivals: bool = False) -> Log:
    """Read a log as load lists are read, perhaps with its arrivals. It is named after its file."""
    notes: list[str] = []
    kind = _TRAFFIC if arrivals else _LOG
    table, left = _departed(read_table(path, kind, hints, notes))
    planned, actual, *arrived = columns = read_times(table, kind.times, hints.date_order, notes)
    kinds = [times.kind + " with a time zone" * times.zoned for times in columns]
    for name, other in zip(kind.times, kinds, strict=True):
        if other != kinds[0]:
            raise ValueError(
                f"in {path}, planned holds {kinds[0]}, and {name} {other}; give one kind"
            )
    if planned.kind not in (NUMBERS, DATES):
        _check_wrapping(planned, actual, left)
    for times in arrived:
        _check_stays(times, actual, left)
    keys = [times.keys for times in columns]
    if planned.kind == CLOCKS:
        keys = [[key - datetime.datetime.min for key in column] for column in keys]
    went = list(map(dict(zip(left, keys[1], strict=True)).get, range(len(planned.keys))))
    groups, within = None, ""
    if "group" in table.columns:
        names = (" ".join(cell.text.split()) for cell in table.columns["group"].cells)
        groups = [unicodedata.normalize("NFC", name) for name in names]
        within = f" in {(count := len(set(groups))):,} group{'s' * (count != 1)}"
    name, came = path.stem.strip() or "history", keys[2] if arrivals else None
    history, more = log_with_notes(keys[0], went, groups, name, came, hints.sites, hints.whole)
    order = order_of(planned.keys)
    account = (
        f"Read {len(history._left):,} departures{within} from {table.source}.\n"
        f"They were planned from {planned.shown(order[0])} to {planned.shown(order[-1])}."
    )
    return Log(history, notes + more, account)
