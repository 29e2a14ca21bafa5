"""Choosing the cells to keep clear, by annealing in whole numbers, which every machine does alike.

The storage cells are numbered in order, and the number after the last stands for any other cell.
"""

import functools

import numpy as np

from .._support import Array, below, entry, kernel, stream
from .maps import neighbours

_SIDES = (-1, 0), (0, -1), (0, 1), (1, 0)
_CORNERS = (-1, -1), (-1, 1), (1, -1), (1, 1)
_TRIES_A_CELL, _MOST_WORK, _ROUNDS = 16_000, 4 * 10**9, 4


@kernel
def _spread(
    around: Array, steps: Array, queue: Array, queued: int, within: Array, kind: int
) -> int:
    """Count the steps from the queued cells to those of one kind. Returns how many it has met."""
    done = 0
    while done < queued:
        cell = queue[done]
        done += 1
        for side in range(4):
            other = around[cell, side]
            if within[other] == kind and steps[other] < 0:
                steps[other], queue[queued] = steps[cell] + 1, other
                queued += 1
    return queued


@kernel
def _blockers(around: Array, rim: Array, clear: Array, chosen: Array, work: Array) -> int:
    """Sum the blockers of a full yard's loads, or return -1 if a clear cell is cut off."""
    steps, queue, queued = work[0], work[1], 0
    for cell in chosen:
        steps[cell] = 0 if rim[cell] else -1
        queue[queued] = cell
        queued += rim[cell]
    if _spread(around, steps, queue, queued, clear, 1) < len(chosen):
        return -1
    queued, total = len(chosen), 0
    for cell in range(len(rim)):
        steps[cell] = 0 if clear[cell] else 1 if rim[cell] else -1
        queue[queued] = cell
        queued += steps[cell] == 1
    _spread(around, steps, queue, queued, clear, 0)
    for cell in range(len(rim)):
        total += steps[cell]
    return total - (len(rim) - len(chosen))


@entry
def _anneal(around: Array, rim: Array, first: Array, tries: int, heat: int, rngs: Array) -> Array:
    """Swap one clear cell for another, and take a swap that is worse by a falling margin."""
    rng, area, chosen, best = rngs[0], len(rim), first.copy(), first.copy()
    clear, work = np.zeros(area + 1, np.int8), np.zeros((2, area + 1), np.int32)
    clear[area], doors = -1, np.flatnonzero(rim)
    for cell in chosen:
        clear[cell] = 1
    cost = least = _blockers(around, rim, clear, chosen, work)
    for tried in range(tries):
        place, near = below(rng, len(chosen)), below(rng, len(chosen) + 1)
        old = chosen[place]
        if below(rng, 3) == 0:
            new = around[old, below(rng, 8)]
        elif near < len(chosen):
            new = around[chosen[near], below(rng, 4)]
        else:
            new = doors[below(rng, len(doors))]
        if clear[new] != 0:
            continue
        clear[old], clear[new], chosen[place] = 0, 1, new
        now, left = _blockers(around, rim, clear, chosen, work), tries - tried * _ROUNDS % tries
        if 0 <= now <= cost + below(rng, 1 + heat * left * left // tries**2 + (4 * left > tries)):
            cost = now
        else:
            clear[old], clear[new], chosen[place] = 1, 0, old
        if cost < least:
            least = cost
            for at in range(len(best)):
                best[at] = chosen[at]
    return best


@functools.lru_cache(4096)
def _aisles(around: bytes, rim: bytes, spare: int) -> Array:
    table, on_rim = np.frombuffer(around, np.int32).reshape(-1, 8), np.frombuffer(rim, np.bool_)
    area, order = len(on_rim), dict.fromkeys(np.flatnonzero(on_rim).tolist())
    while len(order) < spare:  # the cells nearest the outside make a start
        order |= dict.fromkeys(one for one in table[[*order], :4].ravel().tolist() if one < area)
    first = np.array([*order][:spare], np.int32)
    tries, heat = min(_TRIES_A_CELL * area, _MOST_WORK // area), 4 + area // 40
    return np.sort(_anneal(table.copy(), on_rim.copy(), first, tries, heat, stream("aisles", 0)))


def anneal_aisles(storage: Array, io: Array, spare: int) -> Array:
    """Choose this many of the storage cells, by their order. Padding with walls changes nothing."""
    if spare == 0:
        return np.zeros(0, np.int32)
    numbers = np.full(np.add(storage.shape, 2), storage.sum(), np.int32)
    rows, cols = np.nonzero(np.pad(storage, 1))
    numbers[rows, cols] = range(len(rows))
    around = np.column_stack([numbers[rows + up, cols + right] for up, right in _SIDES + _CORNERS])
    return _aisles(around.tobytes(), neighbours(io)[storage].tobytes(), spare)
