"""The spans of time that an agent has learnt from, on which it must not be scored."""

from typing import Any

import numpy as np

from .._tables import DATES, shown_time
from .history import History, Origin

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


def _is_copy(copy: History, log: History) -> bool:
    """Ties may have been broken in another way, but that moves no departure to another day."""
    if np.array_equal(copy._left, log._left):
        return True
    return bool(log._day.any()) and np.array_equal(np.sort(copy._day), np.sort(log._day))


def _span_of_copy(copy: History, log: History, use: str) -> Span | None:
    """An older run kept its log, but no times. It may be this log, or the earlier part of it."""
    whole, loads = log._part_of or (log, 1)
    if _is_copy(copy, whole):
        return span_of(whole, use)
    try:
        earlier = whole.split(loads)[0]
    except ValueError:
        return None
    return span_of(earlier, use) if _is_copy(copy, earlier) else None


def check_unseen(who: str, method: object, log: History | None, use: str) -> None:
    """Raise if the log reaches into a span that an agent, or a storage method's, learnt from."""
    learnt: list[Span | History] = getattr(getattr(method, "policy", method), "_learnt_from", [])
    if log is None or (origin := log._origin) is None or (scored := span_of(log, use)) is None:
        return
    for one in learnt:
        if (span := _span_of_copy(one, log, use) if isinstance(one, History) else one) is None:
            continue
        first, last = max(span["first"], scored["first"]), min(span["last"], scored["last"])
        # Two logs without dates may each count from 0, so they must share a row too.
        is_dated = origin.kind.startswith(DATES) and span["kind"].startswith(DATES)
        if first < last and (is_dated or np.isin(span["stamps"], origin.stamps).any()):
            times = " to ".join(shown_time(at, origin.kind) for at in (first, last))
            raise ValueError(
                f"{who} learnt from {span['log']!r}, which covers {times} of the log "
                f"{log.__name__!r}, so it would cost too little there. Score it on a later period, "
                "such as the later part from History.split, or on suite.for_validation()"
            )
