"""An episode's state, and where its events come from: waves, a list, or a stretch of a log."""

from typing import Annotated

import numpy as np

from .._requests import LogTraffic
from .._rules import Scratch, Shape, Yard
from .._support import (
    MAX_CELLS,
    Array,
    PerCell,
    Rng,
    below,
    dtype_of,
    entry,
    fork,
    inlined,
    kernel,
    unit,
)


class Origin:
    """What fixes an episode's traffic from its start."""

    rng: Rng
    stores: int
    base: int  # where its list begins in the batch's `events`
    size: int  # that list's length; 0 under waves
    first: int  # the part of that list which it plays
    end: int
    log_start: int  # on a log: the load whose arrival is `first`
    waiting: int  # on a log: the loads that are then present, which arrive before that
    opening: PerCell  # their events, the last first


class Episode:
    """One episode's state. Until it terminates, `yard.left` is 1 + the loads present or to come."""

    yard: Yard
    wave: int
    horizon: int
    arriving: int  # a label, or 0
    filling: bool  # in an afterstate: whether the last event was an arrival
    numbered: int  # how many loads have been given a number
    number: Annotated[Array, np.int32, (MAX_CELLS,)]  # by cell; unlike a label, it never shifts
    origin: Origin
    # How far the traffic has got.
    rng: Rng
    present: int  # once the latest event is done
    to_store: int  # arrivals that may yet begin
    draining: bool  # whether a wave of requests is under way
    cursor: int  # the next event of the list, less the opening arrivals that are yet to come


EPISODE = dtype_of(Episode)


@kernel
def rewind(episode: Episode) -> None:
    """Put the traffic back at its start."""
    origin = episode.origin
    episode.rng.key, episode.rng.counter = origin.rng.key, origin.rng.counter
    episode.present, episode.to_store, episode.draining = 0, origin.stores, False
    episode.cursor = origin.first - origin.waiting


@inlined
def next_of_waves(episode: Episode) -> tuple[int, int]:
    """Give the next event's sign, and the number of places among which it is uniform."""
    terms, present = episode.yard.terms, episode.present
    if present == terms.loads or present <= terms.loads - episode.wave:
        episode.draining = present == terms.loads
    return (-1, min(terms.k + 1, present)) if episode.draining else (1, present + 1)


@inlined
def next_event(episode: Episode, events: Array) -> int:
    """Draw or read the next event, or return 0 if the traffic has run out."""
    origin = episode.origin
    # A future may go on from a moment at which its log held fewer loads, and then turns some away.
    is_full = episode.present == episode.yard.terms.loads
    while is_full and origin.size > 0 and origin.first <= episode.cursor < origin.end:
        if events[origin.base + episode.cursor] < 0:
            break
        episode.cursor += 1
    cursor = episode.cursor
    if origin.size == 0:
        sign, places = next_of_waves(episode)
        event = sign * (1 + below(episode.rng, places))
    elif cursor < origin.first:
        event = origin.opening[origin.first - cursor - 1]
    elif cursor < origin.end:
        event = events[origin.base + cursor]
    else:
        return 0
    episode.cursor += 1
    episode.present += 1 if event > 0 else -1
    episode.to_store -= event > 0
    return event


@kernel
def _find_opening(origin: Origin, scratch: Scratch, events: Array) -> None:
    """Undo a log's events from `first` backwards, until every waiting load's arrival is found."""
    places, unfound = scratch.labels, origin.waiting  # those loads' places in the plan, rising
    for index in range(unfound):
        places[index] = index + 1
    cursor = origin.first
    while unfound > 0:
        cursor -= 1
        event, ahead = events[cursor], 0
        while ahead < unfound and places[ahead] < abs(event):
            ahead += 1
        found = event > 0 and ahead < unfound and places[ahead] == event
        if found:
            origin.opening[origin.waiting - unfound] = ahead + 1
            unfound -= 1
        for index in range(ahead, unfound):
            places[index] = places[index + found] + (-1 if event > 0 else 1)


@kernel
def _draw_group(rng: Rng, log: LogTraffic, horizon: int) -> int:
    """Draw a group with weight max(its stores, `horizon`), so that all loads count about equally.

    It proposes one with weight stores + `horizon`, and accepts at least every other proposal.
    """
    stores, groups = len(log.group_of), len(log.first_store) - 1
    while True:
        by_length = unit(rng) * (stores + groups * horizon) <= stores
        group = log.group_of[below(rng, stores)] if by_length else below(rng, groups)
        length = log.first_store[group + 1] - log.first_store[group]
        if unit(rng) * (length + horizon) <= max(length, horizon):
            return group


@kernel
def draw_traffic(episode: Episode, shape: Shape, scratch: Scratch, log: LogTraffic) -> None:
    """Fix the next episode's traffic: waves if the log is empty, and otherwise a part of it."""
    origin, horizon = episode.origin, episode.horizon
    fork(episode.yard.rng, origin.rng)
    origin.stores, origin.size = horizon, len(log.events)
    origin.base = origin.first = origin.waiting = 0
    if origin.size == 0:
        return
    group = _draw_group(origin.rng, log, horizon)
    first, last = log.first_store[group], log.first_store[group + 1]
    store = first + below(origin.rng, max(1, last - first - horizon))
    origin.first, origin.end = log.event_of[store], log.first_event[group + 1]
    origin.log_start = log.load_of[store]
    # These are the group's stores before it, less its departures.
    origin.waiting = 2 * (store - first) - (origin.first - log.first_event[group])
    origin.stores = min(horizon, origin.waiting + last - store)
    _find_opening(origin, scratch, log.events)


@entry
def list_events(episodes: Array, events: Array) -> Array:
    """List the first episode's events before the arrival that truncates it, which uses them up."""
    episode = episodes[0]
    rewind(episode)
    listed, count = np.empty(2 * episode.to_store, np.int16), 0
    event = next_event(episode, events)
    while event != 0 and episode.to_store >= 0:
        listed[count] = event
        count += 1
        event = next_event(episode, events)
    return listed[:count]


@entry
def peek_at_events(episodes: Array, events: Array, coming: Array) -> None:
    """Write each episode's next events, and put its traffic back where it was."""
    for index in range(len(episodes)):
        episode = episodes[index]
        counter, cursor, draining = episode.rng.counter, episode.cursor, episode.draining
        present, to_store = episode.present, episode.to_store
        for place in range(coming.shape[1]):
            coming[index, place] = next_event(episode, events)
        episode.rng.counter, episode.cursor, episode.draining = counter, cursor, draining
        episode.present, episode.to_store = present, to_store
