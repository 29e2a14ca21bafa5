"""Traffic as a list of events: +p is an arrival at place p of the plan, and −p a request for it."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._support import Array, list_of_numbers

MOST_STORES = 10**6
MOST_EVENTS = 2 * MOST_STORES


def check_events(name: str, value: Any, loads: int) -> Array:
    """Return the events as kernels read them, if a yard for this many loads can play them."""
    if hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0 and len(value) > MOST_EVENTS:
        raise ValueError(f"{name} has {len(value):,} events; the limit is {MOST_EVENTS:,}")
    events = list_of_numbers(name, value)
    before = np.cumsum(np.sign(events)) - np.sign(events)
    wrong = (events == 0) | (events < -before) | (events > before + 1)
    if (bad := wrong | ((events > 0) & (before >= loads))).any():
        event, present = events[bad.argmax()], before[bad.argmax()]
        wanted = [f"an arrival from +1 to +{present + 1}"] * int(present < loads)
        wanted += [f"a request from -1 to -{present}"] * int(present > 0)
        raise ValueError(
            f"{name}[{bad.argmax()}] is {event:+}, when the yard holds {present} of at most "
            f"{loads} loads; it must be {', or '.join(wanted)}"
        )
    return events.astype(np.int16)


def numbered(events: Iterable[int], present: int = 0) -> list[int]:
    """Replace each event's place by its load's number, with the same sign.

    Loads are numbered from 1 as they arrive, after any that are present, which are in plan order.
    """
    plan, turns = list(range(1, present + 1)), []
    for event in events:
        if event > 0:
            plan.insert(event - 1, present := present + 1)
        turns.append(present if event > 0 else -plan.pop(-event - 1))
    return turns
