"""Simulated annealing of an arrangement, by swaps that keep it valid for the arrivals.

A load has a blocker if it is requested before its four neighbours, and at least two if it also
comes before the eight cells beyond them. Both chances are counted over sampled request orders,
kept as bits. The second is penalised by its depth, which stops the search from trading many shallow
digs for a few deep ones. `annealed` and `fitted` differ in their orders, penalties and schedules.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._rules import FAR, bits
from .._support import Array, Rng, below, entry, inlined, kernel, unit
from .constructions import most_robust

BORDER = 2
WORDS = 16
ORDERS = 64 * WORDS


class Arrangement(NamedTuple):
    """An arrangement with a border, flat. The I/O row and empty cells have the label -FAR."""

    label: Array  # by cell; FAR in the walls
    turn: Array  # by cell: the place in the reversed arrivals; -1 on the I/O row, FAR in the walls
    dig: Array  # by cell: the further blockers on the straight way out
    cost: Array  # by cell
    cell_by_label: Array  # empty cells first
    cell_by_turn: Array
    rank: Array  # by cell: its place in `cell_by_label`
    near: Array  # offsets: a cell itself, its 4 neighbours, and the 8 cells beyond


class Odds(NamedTuple):
    """What is known of the requests."""

    before: Array  # [x, span + d]: the orders in which x comes before x + d
    span: int
    overtakes: Array  # by load: the lowest label that it ever comes before, within the span
    first: Array  # by load: the orders that begin with it


class Penalties(NamedTuple):
    """What a request costs if it is blocked, in blockers."""

    weight: Array  # by load: the penalty of a blocker, over ORDERS
    per_row: float  # of a deep dig, for each load on the straight way out
    cleared: Array  # by load: the rows of that way that are gone when it is due
    deep: float = 0.0  # of a deep dig, wherever it is
    # With no free cell yet, the first request's blockers are parked and returned.
    first: float = 0.0
    first_per_row: float = 0.0


class Swaps(NamedTuple):
    """Which pairs of loads are tried."""

    draws: int  # one load is the earliest of this many
    by_label: int  # in this many cases out of 8, the other is close to it in departure
    reach: int  # how close, in departure or arrival
    rivals: int = 0  # half of the time, it gives way to the costliest of this many others


class Notes(NamedTuple):
    """Scratch space: a set of orders, and the costs to put back if a swap is refused."""

    orders: Array
    cells: Array
    costs: Array


class Search(NamedTuple):
    """All that the kernels work on."""

    yard: Arrangement
    odds: Odds
    penalties: Penalties
    swaps: Swaps
    notes: Notes


@entry
def tabulate_orders(orders: Array, span: int) -> Array:
    """`Odds.before` for these sampled orders."""
    loads = orders.shape[1]
    before = np.zeros((loads + 1, 2 * span + 2, WORDS), np.int64)
    time = np.zeros(loads + 1, np.int64)
    for sample in range(ORDERS):
        for place in range(loads):
            time[orders[sample, place]] = place
        for load in range(1, loads + 1):
            for other in range(max(1, load - span), min(loads, load + span) + 1):
                sooner = np.int64(time[load] < time[other])
                before[load, span + other - load, sample >> 6] |= sooner << (sample & 63)
            before[load, 2 * span + 1, sample >> 6] = -1
    return before


@inlined
def _lowest(values: Array, yard: Arrangement, cell: int, first: int, last: int) -> int:
    lowest = FAR
    for index in range(first, last):
        lowest = min(lowest, values[cell + yard.near[index]])
    return lowest


@inlined
def _keep_orders(
    kept: Array, yard: Arrangement, odds: Odds, cell: int, first: int, last: int
) -> int:
    """Keep the orders in which the cell's load precedes those near it, and count them."""
    load = yard.label[cell]
    for index in range(first, last):
        gap = min(yard.label[cell + yard.near[index]] - load, odds.span + 1)
        orders = odds.before[load, odds.span + gap]
        for word in range(WORDS):
            kept[word] &= orders[word]
    count = 0
    for word in range(WORDS):
        count += bits.count_bits(kept[word])
    return count


@inlined
def _count_first(kept: Array, odds: Odds, load: int) -> int:
    count = 0
    for word in range(WORDS if load < len(odds.first) else 0):
        count += bits.count_bits(kept[word] & odds.first[load, word])
    return count


@inlined
def _cost(yard: Arrangement, odds: Odds, penalties: Penalties, cell: int, kept: Array) -> float:
    load = yard.label[cell]
    if abs(load) == FAR or _lowest(yard.label, yard, cell, 1, 5) < odds.overtakes[load]:
        return 0.0
    for word in range(WORDS):
        kept[word] = -1
    blockers = float(_keep_orders(kept, yard, odds, cell, 1, 5))
    if blockers == 0:
        return 0.0
    blockers += penalties.first * _count_first(kept, odds, load)
    if _lowest(yard.label, yard, cell, 5, 13) >= odds.overtakes[load]:
        penalty = penalties.deep + penalties.per_row * max(
            0.0, yard.dig[cell] - penalties.cleared[load]
        )
        blockers += penalty * _keep_orders(kept, yard, odds, cell, 5, 13)
        blockers += penalties.first_per_row * yard.dig[cell] * _count_first(kept, odds, load)
    return penalties.weight[load] * blockers


@inlined
def _arrivals_hold(yard: Arrangement, cell: int) -> bool:
    for index in range(5):
        other = cell + yard.near[index]
        if 0 <= yard.turn[other] < FAR:  # noqa: SIM102
            if _lowest(yard.turn, yard, other, 1, 5) > yard.turn[other]:
                return False
    return True


@inlined
def _swap(values: Array, one: int, other: int) -> None:
    values[one], values[other] = values[other], values[one]


@inlined
def _propose(yard: Arrangement, swaps: Swaps, rng: Rng) -> tuple[int, int]:
    """Two cells: mostly, their loads are close in departure, arrival or place."""
    count, kind = len(yard.cell_by_label), below(rng, 8)
    rank = count
    for _ in range(swaps.draws):
        rank = min(rank, below(rng, count))
    one = yard.cell_by_label[rank]
    if swaps.rivals and below(rng, 2):
        for _ in range(swaps.rivals):
            rival = yard.cell_by_label[below(rng, count)]
            one = rival if yard.cost[rival] > yard.cost[one] else one
        beside = one + yard.near[below(rng, 5)]
        one = beside if 0 <= yard.turn[beside] < FAR else one
        rank = yard.rank[one]
    if kind < swaps.by_label:
        rank += below(rng, 2 * swaps.reach + 1) - swaps.reach
        return one, yard.cell_by_label[rank] if 0 <= rank < count else one
    if kind == swaps.by_label:
        turn = yard.turn[one] + below(rng, 2 * swaps.reach + 1) - swaps.reach
        return one, yard.cell_by_turn[turn] if 0 <= turn < count else one
    if kind < 7:
        other = one + yard.near[1 + below(rng, 12)]
        return one, other if 0 <= yard.turn[other] < FAR else one
    return one, yard.cell_by_label[below(rng, count)]


@inlined
def _update_costs(
    yard: Arrangement,
    odds: Odds,
    penalties: Penalties,
    pair: tuple[int, int],
    most: float,
    notes: Notes,
) -> bool:
    """Update the costs around two swapped cells, unless their sum would rise by over `most`."""
    count = 0
    for index in range(13):
        for centre in pair:
            cell = centre + yard.near[index]
            # Two cells away, only the deep part of a cost can change.
            if index < 5 or yard.cost[cell] > 0:
                notes.cells[count], notes.costs[count] = cell, yard.cost[cell]
                most += yard.cost[cell]
                yard.cost[cell] = 0  # so that a cell near both counts once
                count += 1
    for cell in notes.cells[:count]:
        if yard.cost[cell] == 0:
            yard.cost[cell] = _cost(yard, odds, penalties, cell, notes.orders)
            most -= yard.cost[cell]
            if most < 0:
                for index in range(count - 1, -1, -1):
                    yard.cost[notes.cells[index]] = notes.costs[index]
                return False
    return True


@kernel
def _try_swaps(search: Search, heat: float, count: int, rng: Rng) -> None:
    yard, odds, penalties, swaps, notes = search
    for _ in range(count):
        one, other = _propose(yard, swaps, rng)
        if one == other:
            continue
        _swap(yard.turn, one, other)
        if _arrivals_hold(yard, one) and _arrivals_hold(yard, other):
            _swap(yard.label, one, other)
            if _update_costs(
                yard, odds, penalties, (one, other), -heat * math.log(unit(rng)), notes
            ):
                _swap(yard.rank, one, other)
                for cell in (one, other):
                    yard.cell_by_turn[yard.turn[cell]] = cell
                    yard.cell_by_label[yard.rank[cell]] = cell
                continue
            _swap(yard.label, one, other)
        _swap(yard.turn, one, other)


@entry
def measure_costs(search: Search) -> None:
    """Fill `yard.cost`."""
    yard, odds, penalties, _, notes = search
    for cell in yard.cell_by_turn:
        yard.cost[cell] = _cost(yard, odds, penalties, cell, notes.orders)


@entry
def try_swaps(search: Search, heat: float, count: int, rngs: Array) -> None:
    """Run the Metropolis rule at one temperature."""
    _try_swaps(search, heat, count, rngs[0])


_STAGES = 200


def _bordered(grid: Array, arrivals: Array, empties: int) -> Arrangement:
    """`grid` and `arrivals` have the empty cells as loads 1 to `empties`."""

    def bordered(inside: Array, io_row: int) -> Array:
        padded = np.pad(inside, BORDER, constant_values=FAR)
        padded[:BORDER] = io_row
        return padded.ravel().astype(np.int32)

    rows, cols = grid.shape
    stride = cols + 2 * BORDER
    row, col = np.meshgrid(np.arange(rows), np.arange(cols), indexing="ij")
    cells = ((row + BORDER) * stride + col + BORDER).ravel()
    turns = np.argsort(arrivals[::-1])[grid - 1]
    steps = sorted(np.ndindex(5, 5), key=lambda at: abs(at[0] - 2) + abs(at[1] - 2))[:13]
    return Arrangement(
        label=bordered(np.where(grid > empties, grid - empties, -FAR), -FAR),
        turn=bordered(turns, -1),
        dig=bordered(row - 1, 0).astype(float),
        cost=np.zeros((rows + 2 * BORDER) * stride),
        cell_by_label=cells[np.argsort(grid.ravel())],
        cell_by_turn=cells[np.argsort(turns.ravel())],
        rank=bordered(grid - 1, 0),
        near=np.array([(down - 2) * stride + across - 2 for down, across in steps]),
    )


def new_search(
    start: Array, arrivals: Array, k: int, odds: Odds, penalties: Penalties, swaps: Swaps
) -> Search:
    """A search from `most_robust`'s arrangement for these arrivals and k."""
    (rows, cols), loads = start.shape, len(arrivals)
    # Spare cells become aisles: loads that arrive last and have already left. A third is enough.
    used = min(rows, math.ceil(1.5 * loads / cols))
    empties = used * cols - loads
    padded = np.concatenate([arrivals + empties, np.arange(empties, 0, -1)])
    start = most_robust(padded, (used, cols), k)[0] if empties else start[:used]
    notes = Notes(np.empty(WORDS, np.int64), np.empty(26, np.int64), np.empty(26))
    search = Search(_bordered(start, padded, empties), odds, penalties, swaps, notes)
    measure_costs(search)
    return search


def cool(
    search: Search, shape: tuple[int, int], heats: tuple[float, float], swaps: int, rng: Array
) -> Iterator[tuple[float, Array]]:
    """Yield the penalty and the arrangement at first and after each temperature, until it is 0."""
    yard, (rows, cols) = search.yard, shape
    inside = yard.label.reshape(-1, cols + 2 * BORDER)[BORDER:-BORDER, BORDER:-BORDER]
    for heat in (None, *np.geomspace(*heats, _STAGES)):
        if heat is not None:
            try_swaps(search, heat, math.ceil(swaps / _STAGES), rng)
        penalty, grid = yard.cost.sum(), np.zeros((rows, cols), np.int64)
        grid[: len(inside)] = inside.clip(0)
        yield penalty, grid
        if penalty == 0 and heat is not None:
            return
