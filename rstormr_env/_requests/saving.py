"""What a run keeps of a log: a copy, and the spans of time that it learnt from."""

import contextlib
import hashlib
from typing import Any

import numpy as np

from .._tables import DATES, shown_time
from .history import History, Origin, log_of_ranks
from .stays import Stays

Span = dict[str, Any]  # as an agent's file holds it: `log`, `kind`, `first`, `last` and `stamps`
_SAMPLED = 64


def sample_of(origin: Origin) -> list[float]:
    """Give the stamps of a few rows, from the log's first to its last."""
    return origin.stamps[np.linspace(0, len(origin.stamps) - 1, _SAMPLED).astype(int)].tolist()


def span_of(log: History | None, use: str) -> Span | None:
    """Give the span of a user's log as "orders" or as "traffic"."""
    if log is None or (origin := log._origin) is None or use not in origin.spans:
        return None
    first, last = origin.spans[use]
    stamps = [] if origin.kind.startswith(DATES) else sample_of(origin)
    return {
        "log": log.__name__,
        "kind": origin.kind,
        "first": first,
        "last": last,
        "stamps": stamps,
    }


def signature_of(log: History) -> Span:
    """Describe a log that has no times, as an older run's copy has not, by two checksums.

    Its ties may have been broken in another way, but that moves no departure to another day.
    """
    columns = [log._left, *([np.sort(log._day)] if log._day.any() else [])]
    digests = [hashlib.sha256(column.astype("<i8").tobytes()).hexdigest() for column in columns]
    return {"log": log.__name__, "checksums": digests}


def _span_of_copy(copy: Span, log: History, use: str) -> Span | None:
    """Find the span of an older run's log, if that is this log or the earlier part of it."""
    whole, loads = log._part_of or (log, 1)
    parts = [whole]
    with contextlib.suppress(ValueError):
        parts.append(whole.split(loads)[0])
    same = (part for part in parts if {*signature_of(part)["checksums"]} & {*copy["checksums"]})
    return span_of(next(same, None), use)


def check_unseen(who: str, method: object, log: History | None, use: str) -> None:
    """Raise if the log reaches into a span that an agent, a storage method or a log covers."""
    if log is None or (origin := log._origin) is None or (scored := span_of(log, use)) is None:
        return
    inner = getattr(method, "policy", None) or getattr(method, "_agent", method)
    learnt = getattr(inner, "_learnt_from", [])
    for span in [span_of(method, use)] if isinstance(method, History) else learnt:
        if span and "checksums" in span:
            span = _span_of_copy(span, log, use)
        if span is None:
            continue
        first, last = max(span["first"], scored["first"]), min(span["last"], scored["last"])
        # Two logs without dates may each count from 0, so they must share a row too.
        is_dated = origin.kind.startswith(DATES) and span["kind"].startswith(DATES)
        if first < last and (is_dated or np.isin(span["stamps"], origin.stamps).any()):
            times = " to ".join(shown_time(at, origin.kind) for at in (first, last))
            raise ValueError(
                f"{who} learnt from {span['log']!r}, which covers {times} of the log "
                f"{log.__name__!r}, so it would cost too little there. Score it on a later period: "
                "give --history the whole file that it was trained on, or in Python the later part "
                "from History.split. To choose among agents, use validation"
            )


def log_to_json(history: History) -> dict[str, Any]:
    """Write the log down."""
    columns = {"groups": history._sizes, "ranks": history._left}
    columns |= {"planned_ranks": history._due, "days": history._day}
    saved = {"name": history.__name__} | {name: column.tolist() for name, column in columns.items()}
    if (stays := history._stays) is not None:
        saved["traffic"] = {
            name: np.array(column).tolist() for name, column in stays._asdict().items()
        }
    if (origin := history._origin) is not None:
        saved["origin"] = origin._asdict() | {
            "stamps": sample_of(origin),
            "planned": None,
            "times": None,
        }
    return saved


def log_from_json(saved: dict[str, Any]) -> History:
    """The reverse of `log_to_json`. A log with no `origin` keeps the usual default of `loads`."""
    groups = np.repeat(np.arange(len(saved["groups"])), saved["groups"])
    in_turn = {"planned_ranks": np.arange(len(groups)), "days": groups}  # unless it says otherwise
    left, due, day = (
        np.reshape((in_turn | saved)[key], len(groups)) for key in ("ranks", *in_turn)
    )
    log = log_of_ranks(saved["name"], left, groups, due, day)
    if "traffic" in saved:
        traffic = saved["traffic"]
        arrays = (np.array(traffic[name]) for name in Stays._fields[:-1])
        log._stays = Stays._make([*arrays, bool(traffic["whole"])])
    elif "stays" in saved:  # such a file has a stay for each departure, and a yard for each group
        log._take_stays(*np.reshape(saved["stays"], (2, len(groups))))
        log._cut_by_plan = True  # as its run did, which must keep its validation episodes
    if "origin" in saved:
        log._origin = Origin(**saved["origin"] | {"stamps": np.array(saved["origin"]["stamps"])})
    return log
