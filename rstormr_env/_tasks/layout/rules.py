"""An episode on a floor plan: which actions are legal, and what a step does.

No empty cell is ever cut off from the outside. So a load can be moved exactly if it touches an
empty cell or an I/O cell, and a route with the fewest blockers ends at the first such load.
"""

from typing import NamedTuple

from ..._requests import LogTraffic
from ..._rules import (
    FAR,
    NOWHERE,
    Scratch,
    Shape,
    bits,
    illegal_cost,
    is_at_rest,
    is_over,
    occupy,
    retrieve,
    search_for_cuts,
    steps_between,
    steps_out,
    vacate_at_depth,
    weighted_cost,
)
from ..._support import Array, below, entry, inlined, kernel
from ..flow import begin_traffic, draw_origin, serve_events, shift_labels, store
from ..flow import is_waiting as is_waiting
from ..flow import show_info as show_info
from .floor import EPISODE as EPISODE
from .floor import OnFloor, lay_floor


class Floors(NamedTuple):
    """What a reset draws from: a row for each layout, and any log."""

    kinds: Array
    loads: Array
    k: Array
    wave: Array
    horizon: Array
    log: LogTraffic


@inlined
def is_returning(episode: OnFloor) -> bool:
    """Whether the target has left, and a parked load is to come back."""
    return episode.yard.parked > 0 and episode.yard.target == NOWHERE


@inlined
def held_label(episode: OnFloor) -> int:
    """The label of the load that is arriving, lifted or coming back, or 0."""
    yard = episode.yard
    if is_returning(episode):
        return episode.outside_label[yard.parked - 1]
    return episode.arriving if yard.lifted == NOWHERE else yard.grid[yard.lifted]


@kernel
def mark_blockers(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Make legal the nearest loads to the target, by steps through loads, that can be moved."""
    yard, queue, done, queued = episode.yard, scratch.queue, 0, 1
    bits.clear(yard.legal, shape)
    bits.clear(scratch.seen, shape)
    bits.add(scratch.seen, shape, yard.target)
    queue[0], found = yard.target, False
    while done < queued and not found:
        first, done = done, queued
        for index in range(first, done):
            for side in range(4):
                other = shape.around[queue[index], side]
                if yard.grid[other] > 0 and not bits.has(scratch.seen, shape, other):
                    bits.add(scratch.seen, shape, other)
                    queue[queued], queued = other, queued + 1
                    if steps_out(yard, shape, other) < FAR:
                        bits.add(yard.legal, shape, other)
                        found = True


@kernel
def _mark_places(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Make legal the empty cells that cut no other off, once any lifted load has left its own."""
    yard, lifted, load = episode.yard, episode.yard.lifted, 0
    for cell in range(shape.cells):  # the outside is met first, and no load or wall is ever met
        scratch.met_at[cell] = FAR if yard.grid[cell] != 0 else yard.depth[cell] == 0
        scratch.cut_off[cell] = 0
    time = 1
    if lifted != NOWHERE:
        load, yard.grid[lifted], scratch.met_at[lifted] = yard.grid[lifted], 0, 0
        if episode.from_outside[lifted] == 1:
            time = search_for_cuts(yard, shape, scratch, lifted, time)
    for row in range(shape.height):
        yard.legal[row] = empty = yard.empty[row] & episode.storage[row]
        while empty:
            cell, empty = row * shape.cols + bits.lowest_bit(empty), empty & (empty - 1)
            if yard.depth[cell] == 1 and scratch.met_at[cell] == 0:
                time = search_for_cuts(yard, shape, scratch, cell, time)
    for row in range(shape.height):
        empty = yard.legal[row]
        while empty:
            if scratch.cut_off[row * shape.cols + bits.lowest_bit(empty)]:
                yard.legal[row] ^= empty & -empty
            empty &= empty - 1
    if lifted != NOWHERE:
        yard.grid[lifted] = load


@kernel
def mark_actions(episode: OnFloor, shape: Shape, scratch: Scratch) -> None:
    """Bring `yard.legal` up to date. A truncated episode shows its arrival's, for bootstrapping."""
    yard = episode.yard
    if yard.left == 0:
        bits.clear(yard.legal, shape)
        yard.legal[0] = 1
    elif held_label(episode):
        _mark_places(episode, shape, scratch)
    else:
        mark_blockers(episode, shape, scratch)


@inlined
def _has_no_place(episode: OnFloor, shape: Shape, steps: int) -> bool:
    """Whether every empty cell lies on the lifted load's way out, which has this many steps.

    Any other graph of empty cells has a spanning tree with a further leaf, which cuts nothing off.
    """
    empty = 0
    for row in range(shape.height):
        empty += bits.count_bits(episode.yard.empty[row] & episode.storage[row])
    return empty == steps - 1


@inlined
def _park(episode: OnFloor, cell: int) -> None:
    yard, place = episode.yard, episode.yard.parked
    while place > 0 and episode.outside_label[place - 1] > yard.grid[cell]:
        episode.outside_label[place] = episode.outside_label[place - 1]
        episode.outside_number[place] = episode.outside_number[place - 1]
        place -= 1
    episode.outside_label[place], episode.outside_number[place] = (
        yard.grid[cell],
        episode.number[cell],
    )
    yard.parked += 1


@kernel
def _move(episode: OnFloor, shape: Shape, scratch: Scratch, cell: int) -> None:
    """Carry out a lift, a placing or a return, and retrieve the target if that unblocks it."""
    yard, load, origin = episode.yard, held_label(episode), episode.yard.lifted
    steps = steps_out(yard, shape, cell if origin == NOWHERE else origin)
    if not load and not _has_no_place(episode, shape, steps):
        yard.lifted = cell
        return
    yard.relocations += 1
    yard.io_usage += yard.parked > 0
    if not load:
        _park(episode, cell)
        vacate_at_depth(yard, shape, scratch, cell, steps)
    else:
        if origin == NOWHERE:
            yard.parked -= 1
            episode.number[cell] = episode.outside_number[yard.parked]
        else:
            vacate_at_depth(yard, shape, scratch, origin, steps)
            steps = min(steps + yard.depth[cell], steps_between(yard, shape, scratch, origin, cell))
            episode.number[cell], yard.lifted = episode.number[origin], NOWHERE
        occupy(yard, shape, scratch, cell, load)
    yard.distance += steps
    steps = FAR if yard.target == NOWHERE else steps_out(yard, shape, yard.target)
    if steps < FAR:
        label = yard.grid[yard.target]
        retrieve(yard, shape, scratch, steps)
        shift_labels(yard, shape, label, -1)
        for place in range(yard.parked):
            episode.outside_label[place] -= episode.outside_label[place] > label
        episode.departures += 1


@inlined
def _stall_penalty(episode: OnFloor, shape: Shape) -> float:
    """No less than legal play could cost for the loads that are left: each blocker is parked."""
    terms, moves = episode.yard.terms, 2 * (episode.deepest - 1)
    longest = (moves + 1) * (shape.cells - bits.size(episode.walls, shape)) * terms.distance_cost
    return (episode.yard.left - 1) * (moves * (terms.relocation_cost + terms.io_cost) + longest)


@inlined
def _take(episode: OnFloor, shape: Shape, scratch: Scratch, cell: int) -> None:
    if episode.arriving:
        store(episode, shape, scratch, cell)
    else:
        _move(episode, shape, scratch, cell)


@kernel
def act(episode: OnFloor, shape: Shape, scratch: Scratch, cell: int, events: Array) -> float:
    """Take any action, serve what follows by itself, and return the reward."""
    yard = episode.yard
    if is_over(yard):
        yard.illegal = False
        return 0.0
    before = yard.relocations, yard.io_usage, yard.distance
    yard.illegal, yard.steps = not bits.has(yard.legal, shape, cell), yard.steps + 1
    if not yard.illegal:
        _take(episode, shape, scratch, cell)
        serve_events(episode, shape, scratch, events)
    cost = illegal_cost(yard) if yard.illegal else weighted_cost(yard, *before)
    if not is_over(yard) and yard.steps >= 8 * (episode.deepest + 1):
        cost += _stall_penalty(episode, shape)
        yard.left, episode.stalled = 0, True
    mark_actions(episode, shape, scratch)
    return 0.0 - cost


@kernel
def act_unseen(episode: OnFloor, shape: Shape, scratch: Scratch, cell: int) -> float:
    """Take a legal action, stop before the next event, and return the cost."""
    yard = episode.yard
    before, episode.filling = (yard.relocations, yard.io_usage, yard.distance), episode.arriving > 0
    _take(episode, shape, scratch, cell)
    if is_at_rest(yard):
        bits.clear(yard.legal, shape)
    else:
        mark_actions(episode, shape, scratch)
    return weighted_cost(yard, *before)


@kernel
def _start(episode: OnFloor, shape: Shape, scratch: Scratch, events: Array) -> None:
    episode.yard.target = episode.yard.lifted = NOWHERE
    episode.yard.parked = 0
    lay_floor(episode, shape, scratch)
    begin_traffic(episode, shape, scratch, events)
    mark_actions(episode, shape, scratch)


@kernel
def _draw_floor(episode: OnFloor, shape: Shape, floors: Floors) -> int:
    """One layout takes no random number, so that a seed gives it the traffic that it gives flow."""
    yard, count = episode.yard, len(floors.kinds)
    chosen = below(yard.rng, count) if count > 1 else 0
    for cell in range(shape.cells):
        episode.kind[cell] = floors.kinds[chosen, cell]
    yard.terms.loads, yard.terms.k = floors.loads[chosen], floors.k[chosen]
    episode.wave, episode.horizon = floors.wave[chosen], floors.horizon[chosen]
    return chosen


@kernel
def restart(episode: OnFloor, shape: Shape, scratch: Scratch, floors: Floors, thread: int) -> None:
    """Draw the next episode's layout and its traffic, and begin on them."""
    _draw_floor(episode, shape, floors)
    draw_origin(episode, scratch, floors.log)
    _start(episode, shape, scratch, floors.log.events)


@entry
def draw_first_floor(episodes: Array, shapes: Array, floors: Floors) -> int:
    """Draw the first yard's layout, and say which it is."""
    return _draw_floor(episodes[0], shapes[0], floors)


@entry
def restart_first(episodes: Array, shapes: Array, scratches: Array, log: LogTraffic) -> None:
    """Then draw its traffic, and begin on it."""
    draw_origin(episodes[0], scratches[0], log)
    _start(episodes[0], shapes[0], scratches[0], log.events)


@entry
def start_first(episodes: Array, shapes: Array, scratches: Array, events: Array) -> None:
    """Begin the first yard's episode on the origin that Python has given it."""
    _start(episodes[0], shapes[0], scratches[0], events)
