"""Choosing the cells to keep clear, by annealing in whole numbers, which every machine does alike.

A full yard's load has one blocker fewer than its steps to an aisle or to the outside. Aisles are
trees, and moving one cell at a time never uproots a poor one. So a move cuts a whole branch back,
and grows as many cells somewhere else. Clearing or filling one cell changes each load's steps by at
most 1, so only the loads that it changes are visited.
"""

import functools
from typing import Annotated

import numpy as np

from .._support import (
    MAX_CELLS,
    Array,
    PerCell,
    Rng,
    below,
    dtype_of,
    entry,
    inlined,
    kernel,
    stream,
)
from .maps import RIM, kinds_of, steps_from, upright

_SIDES = (-1, 0), (0, -1), (0, 1), (1, 0)
_TRIES_A_CELL, _MOST_TRIES, _ROUNDS = 700, 10**5, 4
_LONGEST_BRANCH = 24
_HEAT = 12  # how many more blockers a move may leave, at the start of a round
_NO_CELL = 30_000  # the steps of the one number that stands for all but the storage cells


class _Search:
    """The storage cells are numbered in order, and `area` is the number for any other cell."""

    area: int
    around: Annotated[Array, np.int16, (MAX_CELLS, 4)]
    on_rim: PerCell  # 1 if it touches an I/O cell
    steps: PerCell  # to an aisle or the outside; 0 on an aisle
    total: int  # of those
    aisles: PerCell
    count: int  # of those
    place: PerCell  # of each among them
    queue: PerCell
    met_in: Annotated[Array, np.int64, (MAX_CELLS,)]  # the last walk that came by
    walks: int
    changed: PerCell  # the cells that the present move has filled or cleared, in order
    changes: int
    rng: Rng


_SEARCH = dtype_of(_Search)


@kernel
def _bring_nearer(search: _Search, cell: int) -> int:
    """Take a step off a cell, and off all that lie behind it. Returns how many are in `queue`."""
    steps, queue, done, queued = search.steps, search.queue, 0, 1
    steps[cell], queue[0] = 0, cell
    while done < queued:
        nearer, done = queue[done], done + 1
        for side in range(4):
            other = search.around[nearer, side]
            if steps[other] == steps[nearer] + 2:
                steps[other] -= 1
                queue[queued], queued = other, queued + 1
    return queued


@inlined
def _ways_out(search: _Search, cell: int, steps: int) -> int:
    """Count a cell's neighbours that have this many steps. The outside is one with none."""
    count = search.on_rim[cell] * (steps == 0)
    for side in range(4):
        count += search.steps[search.around[cell, side]] == steps
    return count


@kernel
def _push_back(search: _Search, cell: int) -> int:
    """Add a step to a cell, and to all that have no other way as short. Returns how many."""
    steps, queue, done, queued = search.steps, search.queue, 0, 1
    steps[cell], queue[0] = 1, cell
    while done < queued:
        farther, done = queue[done], done + 1
        for side in range(4):
            other = search.around[farther, side]
            if steps[other] == steps[farther] and _ways_out(search, other, steps[other] - 1) == 0:
                steps[other] += 1
                queue[queued], queued = other, queued + 1
    return queued


@kernel
def _flip(search: _Search, cell: int) -> None:
    """Fill an aisle's cell, or clear one that touches an aisle or the outside."""
    if search.steps[cell] == 0:
        search.total += _push_back(search, cell)
        search.count -= 1
        last = search.aisles[search.count]
        search.aisles[search.place[cell]], search.place[last] = last, search.place[cell]
    else:
        search.total -= _bring_nearer(search, cell)
        search.aisles[search.count], search.place[cell] = cell, search.count
        search.count += 1
    search.changed[search.changes] = cell
    search.changes += 1


@kernel
def _gain(search: _Search, cell: int) -> int:
    """Say how many blockers clearing a cell would save."""
    gain = _bring_nearer(search, cell)
    for index in range(gain):
        search.steps[search.queue[index]] += 1
    return gain


@kernel
def _leads_out(search: _Search, start: int, without: int) -> bool:
    """Whether an aisle's cell is joined to the outside by way of others than this one."""
    search.walks += 1
    search.met_in[start] = search.met_in[without] = search.walks
    search.queue[0], waiting = start, 1
    while waiting:
        waiting -= 1
        cell = search.queue[waiting]
        if search.on_rim[cell]:
            return True
        for side in range(4):
            other = search.around[cell, side]
            if search.steps[other] == 0 and search.met_in[other] != search.walks:
                search.met_in[other], search.queue[waiting] = search.walks, other
                waiting += 1
    return False


@kernel
def _may_fill(search: _Search, cell: int) -> bool:
    """Whether it is an aisle's cell, and filling it cuts no other off."""
    if search.steps[cell] != 0 or _ways_out(search, cell, 0) == 1:
        return search.steps[cell] == 0
    for side in range(4):
        other = search.around[cell, side]
        if search.steps[other] == 0 and not _leads_out(search, other, cell):
            return False
    return True


@kernel
def _cut_back(search: _Search, length: int) -> int:
    """Fill the end of a branch, and then of others if it is too short. Returns the last cell."""
    cell = search.area
    for _ in range(length):
        stump, cell = cell, search.area
        for side in range(4 * (stump != search.area)):
            if _may_fill(search, search.around[stump, side]):
                cell = search.around[stump, side]
        tries = 0
        while cell == search.area:  # an end is quick to tell, but aisles may all be loops
            other, tries = search.aisles[below(search.rng, search.count)], tries + 1
            if (tries > 20 or _ways_out(search, other, 0) == 1) and _may_fill(search, other):
                cell = other
        _flip(search, cell)
    return cell


@kernel
def _bud(search: _Search, near: int) -> int:
    """Draw a cell that can be cleared, by a walk from this one, or from anywhere."""
    cell = near if near != search.area else below(search.rng, search.area)
    while True:
        other = search.around[cell, below(search.rng, 4)]
        cell = other if other != search.area else cell
        if search.steps[cell] == 1 and below(search.rng, 2):
            return cell
        if below(search.rng, 16) == 0:
            cell = below(search.rng, search.area)


@kernel
def _grow(search: _Search, near: int, length: int) -> None:
    """Clear a line of cells. Each is the one that saves the most, but for a random handicap."""
    cell, heading, straight = _bud(search, near), -1, below(search.rng, 4)
    for left in range(length - 1, -1, -1):
        _flip(search, cell)
        if left == 0:
            return
        tip, best, way = cell, 0, heading
        for side in range(4):
            other = search.around[tip, side]
            if search.steps[other] == 1:
                score = _gain(search, other) * (
                    8 + below(search.rng, 4) + 2 * straight * (side == way)
                )
                if score > best:
                    cell, best, heading = other, score, side
        if best == 0:
            cell = _bud(search, search.area)


@kernel
def _shift(search: _Search) -> bool:
    """Clear a cell beside an aisle, and fill one near it. Returns whether that could be done."""
    cell = _bud(search, search.aisles[below(search.rng, search.count)])
    _flip(search, cell)
    for _ in range(2):
        other = search.around[cell, below(search.rng, 4)]
        cell = other if other != search.area else cell
    if not _may_fill(search, cell):
        return False
    _flip(search, cell)
    return True


@kernel
def _try_a_move(search: _Search, most: int) -> None:
    """Make a move, and take it back unless it leaves a total of `most` or less."""
    search.changes, is_whole = 0, True
    if below(search.rng, 4) == 0:
        is_whole = _shift(search)
    else:
        length = 1 + below(search.rng, 1 + below(search.rng, min(search.count, _LONGEST_BRANCH)))
        stump = _cut_back(search, length)
        _grow(search, stump if below(search.rng, 2) else search.area, length)
    if not is_whole or search.total > most:
        for index in range(search.changes - 1, -1, -1):
            _flip(search, search.changed[index])


@entry
def _anneal(searches: Array, spare: int, tries: int, best: Array) -> None:
    """Take a move that is worse by a margin which falls to nothing, in each of a few rounds."""
    search = searches[0]
    _grow(search, search.area, spare)
    least = search.total + 1
    for tried in range(tries):
        if search.total < least:
            least = search.total
            for index in range(spare):
                best[index] = search.aisles[index]
            if least == search.area - spare:  # no load has a blocker
                return
        left = tries - tried * _ROUNDS % tries
        _try_a_move(
            search,
            search.total
            + below(search.rng, 1 + _HEAT * left * left // tries**2 + (4 * left > tries)),
        )


@entry
def _rank(searches: Array, first: Array, ranks: Array) -> None:
    """Clear the `first` cells, and then always the one that saves the most, while any saves one."""
    search = searches[0]
    for rank in range(search.area):
        best, most = search.area, 1
        for cell in range(search.area):
            if search.steps[cell] == 1:
                gain = _NO_CELL if first[cell] else _gain(search, cell)
                if gain > most:
                    best, most = cell, gain
        if best == search.area:
            return
        _bring_nearer(search, best)
        ranks[best] = rank


def _full_yard(storage: Array, rim: Array) -> Array:
    """Begin a search with no aisles. `rim` flags the storage cells that touch an I/O cell."""
    searches, area = np.zeros(1, _SEARCH), int(storage.sum())
    numbers = np.full(np.add(storage.shape, 2), area)
    rows, cols = np.nonzero(np.pad(storage, 1))
    numbers[rows, cols] = range(area)
    steps = 1 + steps_from(rim, storage & ~rim)[storage]
    search = searches[0]
    search["around"][:area] = np.transpose(
        [numbers[rows + up, cols + right] for up, right in _SIDES]
    )
    search["steps"][: area + 1], search["on_rim"][:area] = [*steps, _NO_CELL], rim[storage]
    searches["area"], searches["total"] = area, steps.sum()
    return searches


def search_for_aisles(
    storage: Array, rim: Array, spare: int, effort: int = 1, seed: int = 0
) -> Array:
    """Flag this many of the storage cells. `rim` flags those that touch an I/O cell."""
    searches, best = _full_yard(storage, rim), np.zeros(spare, np.int64)
    searches["rng"] = stream("aisles", seed)
    _anneal(searches, spare, effort * min(_TRIES_A_CELL * int(storage.sum()), _MOST_TRIES), best)
    aisles = np.zeros_like(storage)
    aisles.flat[np.flatnonzero(storage)[best]] = True
    return aisles


@functools.lru_cache(4096)
def _aisles(kinds: bytes, shape: tuple[int, int], spare: int) -> Array:
    grid = np.frombuffer(kinds, np.int8).reshape(shape)
    return search_for_aisles(grid > 0, grid == RIM, spare)


def aisles_of(storage: Array, io: Array, spare: int) -> Array:
    """Give the numbers of the cells to keep clear. The search sees only the `upright` map."""
    if spare == 0:
        return np.zeros(0, np.int64)
    cells = upright(storage, io)
    return np.sort(cells[_aisles(kinds_of(storage, io)[cells].tobytes(), cells.shape, spare)])


def aisle_ranks(storage: Array, io: Array, first: Array) -> Array:
    """Number the cells from 0 in the order in which ever emptier yards should keep them clear.

    The flagged aisles come `first`. A cell whose clearing would save no blocker gets `MAX_CELLS`.
    """
    cells = upright(storage, io)
    kinds = kinds_of(storage, io)[cells]
    cells, ranks = cells[kinds > 0], np.full(storage.shape, MAX_CELLS)
    ranks_of_cells = np.full(len(cells), MAX_CELLS)
    _rank(_full_yard(kinds > 0, kinds == RIM), first.flat[cells], ranks_of_cells)
    ranks.flat[cells] = ranks_of_cells
    return ranks
