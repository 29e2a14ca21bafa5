"""Moves and what they cost, and emptying a stored yard on its list of requests."""

from .._support import MAX_CELLS, Array, inlined, kernel
from . import bits
from .guided import mark_blockers, mark_parked, mark_places_off_route, mark_places_with_room
from .routes import (
    lay_out,
    occupy,
    rows_plus_cols,
    steps_between,
    steps_out,
    vacate,
    vacate_at_depth,
)
from .state import FAR, NOWHERE, Scratch, Shape, Yard


@kernel
def is_over(yard: Yard) -> bool:
    """Whether the episode has ended, either way."""
    return yard.left == 0 or yard.truncated


@kernel
def _mark_movable_loads(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    bits.flood_from_io_row(scratch.region, shape, yard.empty)
    for row in range(1, shape.height):
        yard.legal[row] = bits.beside(scratch.region, shape, row) & ~yard.empty[row]
    # The robot can always get to a parked load, which then only needs somewhere to go.
    yard.legal[0] = bits.beside(yard.empty, shape, 0) & ~yard.empty[0]


@inlined
def _mark_reachable_places(yard: Yard, shape: Shape) -> None:
    first = last = shape.row_of[yard.lifted]
    bits.add(yard.legal, shape, yard.lifted)
    if yard.parked == (last == 0):  # it can get all along the I/O row, so one sweep does
        first, yard.legal[0] = 0, shape.whole_row
    bits.flood(yard.legal, shape, yard.empty, first, last)
    bits.discard(yard.legal, shape, yard.lifted)


@kernel
def mark_legal(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Bring `yard.legal` up to date."""
    bits.clear(yard.legal, shape)
    if is_over(yard):
        yard.legal[0] = 1
    elif yard.lifted != NOWHERE:
        _mark_reachable_places(yard, shape)
        if yard.terms.free:
            return
        if yard.target == NOWHERE:
            mark_places_with_room(yard.legal, yard, shape, scratch)
        else:
            mark_places_off_route(yard, shape, scratch)
    elif yard.terms.free:
        _mark_movable_loads(yard, shape, scratch)
    elif yard.target == NOWHERE:
        mark_parked(yard, shape, scratch)
    elif steps_out(yard, shape, yard.target) < FAR:
        bits.add(yard.legal, shape, yard.target)
    else:
        mark_blockers(yard, shape, scratch)


@kernel
def mark_legal_if_liftable(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """Mark a restored yard's legal actions: none, if its lifted load could not have been lifted."""
    lifted, yard.lifted = yard.lifted, NOWHERE
    mark_legal(yard, shape, scratch)
    if lifted == NOWHERE:
        return
    yard.lifted = lifted
    if lifted != yard.target and bits.has(yard.legal, shape, lifted):
        mark_legal(yard, shape, scratch)
    else:
        bits.clear(yard.legal, shape)


@kernel
def leave_out_parking(yard: Yard, shape: Shape) -> None:
    """With guided moves, forbid parking the lifted load if it may go to a storage cell."""
    in_storage = bits.size(yard.legal, shape) > bits.count_bits(yard.legal[0])
    if in_storage and yard.lifted != NOWHERE and not (yard.terms.free or yard.terms.parks_outside):
        yard.legal[0] = 0


@kernel
def only_legal(yard: Yard, shape: Shape) -> int:
    """The legal action if there is exactly one, and otherwise NOWHERE."""
    if bits.size(yard.legal, shape) == 1:
        for row in range(shape.height):
            if yard.legal[row]:
                return row * shape.cols + bits.lowest_bit(yard.legal[row])
    return NOWHERE


@kernel
def nearest_legal(yard: Yard, shape: Shape, cell: int) -> int:
    """The legal cell that is fewest rows plus columns from `cell`, the lowest among equals."""
    if bits.has(yard.legal, shape, cell):
        return cell
    best, best_gap = 0, FAR
    for other in range(shape.cells):
        gap = rows_plus_cols(shape, cell, other)
        if gap < best_gap and bits.has(yard.legal, shape, other):
            best, best_gap = other, gap
    return best


@inlined
def note_move(scratch: Scratch, load: int, start: int, goal: int, steps: int) -> None:
    """List a move, for the costs by cell and for records. One action's moves always fit."""
    if scratch.moved < MAX_CELLS:
        scratch.move_load[scratch.moved], scratch.move_steps[scratch.moved] = load, steps
        scratch.move_start[scratch.moved], scratch.move_goal[scratch.moved] = start, goal
        scratch.moved += 1


@inlined
def retrieve(yard: Yard, shape: Shape, scratch: Scratch, steps: int) -> None:
    """Take the target out by an open route of this many steps."""
    yard.io_usage += yard.parked > 0
    yard.distance += steps
    note_move(scratch, yard.grid[yard.target], yard.target, NOWHERE, steps)
    vacate_at_depth(yard, shape, scratch, yard.target, steps)
    yard.target = NOWHERE
    yard.left -= 1


@kernel
def _place(yard: Yard, shape: Shape, scratch: Scratch, cell: int) -> None:
    origin = yard.lifted
    yard.relocations += 1
    yard.io_usage += yard.parked > 0
    if cell < shape.cols:
        yard.home[cell] = yard.home[origin] if origin < shape.cols else origin
        yard.parked += 1
    if origin < shape.cols:
        yard.parked -= 1
    load = yard.grid[origin]
    note_move(scratch, load, origin, cell, 0)
    vacate(yard, shape, scratch, origin)
    yard.distance += steps_between(yard, shape, scratch, origin, cell)
    occupy(yard, shape, scratch, cell, load)
    yard.lifted = NOWHERE


@kernel
def move(yard: Yard, shape: Shape, scratch: Scratch, cell: int) -> None:
    """Carry out one legal action, and nothing that follows from it."""
    if yard.lifted != NOWHERE:
        _place(yard, shape, scratch, cell)
    elif cell == yard.target:
        retrieve(yard, shape, scratch, steps_out(yard, shape, cell))
    else:
        yard.lifted = cell


@inlined
def serve_if_open(yard: Yard, shape: Shape, scratch: Scratch) -> None:
    """With guided moves, retrieve any target that is unblocked."""
    if yard.target != NOWHERE and yard.lifted == NOWHERE and not yard.terms.free:
        steps = steps_out(yard, shape, yard.target)
        if steps < FAR:
            retrieve(yard, shape, scratch, steps)


@inlined
def is_at_rest(yard: Yard) -> bool:
    """Whether the last request has been served, and every parked load is back."""
    return yard.target == NOWHERE and yard.parked == 0


@kernel
def weighted_cost(yard: Yard, relocations: int, io_usage: int, distance: int) -> float:
    """What the totals have gained, weighted, since they stood at the given values."""
    return (
        yard.terms.relocation_cost * (yard.relocations - relocations)
        + yard.terms.io_cost * (yard.io_usage - io_usage)
        + yard.terms.distance_cost * (yard.distance - distance)
    )


@inlined
def illegal_cost(yard: Yard) -> float:
    """An illegal action costs the largest of the weights."""
    return max(yard.terms.relocation_cost, yard.terms.io_cost, yard.terms.distance_cost)


@inlined
def is_out_of_steps(yard: Yard, shape: Shape) -> bool:
    """Whether one request, or one arrival, has taken more steps than guided play can need."""
    return yard.steps >= 8 * shape.height


@kernel
def truncation_penalty(yard: Yard, shape: Shape) -> float:
    """No less than guided play could cost for the loads that are left.

    A target has at most rows - 1 blockers. Each is parked and returned, by the longest route.
    """
    moves = 2 * (shape.rows - 1)
    longest = (moves + 1) * shape.cells * yard.terms.distance_cost
    return yard.left * (moves * (yard.terms.relocation_cost + yard.terms.io_cost) + longest)


@inlined
def truncate_if_stuck(yard: Yard, shape: Shape) -> float:
    """Truncate an episode that is out of steps, and return its penalty, or else 0."""
    if is_over(yard) or not is_out_of_steps(yard, shape):
        return 0.0
    yard.truncated = True
    return truncation_penalty(yard, shape)


@kernel
def clear_totals(yard: Yard) -> None:
    """Begin an episode's counts anew."""
    yard.relocations = yard.io_usage = yard.distance = yard.arrivals = yard.departures = 0
    yard.revealed = yard.steps = yard.elapsed = yard.illegal_actions = 0
    yard.events = yard.stop_after = 0
    yard.cost = yard.owed = 0.0
    yard.illegal = yard.truncated = yard.stalled = False


@kernel
def clear_yard(yard: Yard, shape: Shape) -> None:
    """Take every load away, and begin the counts anew."""
    clear_totals(yard)
    for cell in range(shape.cells):
        yard.grid[cell] = 0
    yard.target = yard.lifted = NOWHERE
    yard.parked = 0


@inlined
def put_arrival(yard: Yard, shape: Shape, scratch: Scratch, cell: int, load: int) -> None:
    """Bring a load in to an empty cell."""
    yard.distance += yard.depth[cell]
    occupy(yard, shape, scratch, cell, load)


@kernel
def serve_requests(yard: Yard, shape: Shape, scratch: Scratch, keep: int) -> None:
    """Reveal requests and, with guided moves, retrieve unblocked targets while over `keep` stay."""
    while yard.left > 0 and yard.lifted == NOWHERE:
        if yard.target == NOWHERE:
            if yard.parked > 0:
                return
            yard.target = yard.cell_of[yard.requests[yard.revealed]]
            yard.revealed += 1
            yard.events += 1
            yard.steps = 0
        steps = steps_out(yard, shape, yard.target)
        if yard.terms.free or yard.left == keep or steps >= FAR:
            return
        retrieve(yard, shape, scratch, steps)


@kernel
def start(
    yard: Yard, shape: Shape, scratch: Scratch, arrangement: Array, storage_distance: int
) -> None:
    """Begin an episode on the arrangement and `yard.requests`."""
    lay_out(yard, shape, scratch, arrangement)
    clear_totals(yard)
    yard.distance = storage_distance
    serve_requests(yard, shape, scratch, 1)  # a reset can't end the episode, so the last load waits


@kernel
def step(yard: Yard, shape: Shape, scratch: Scratch, cell: int) -> float:
    """Take any action in a yard that a planner is emptying, and return its cost."""
    before = yard.relocations, yard.io_usage, yard.distance
    yard.steps += 1
    cost = illegal_cost(yard)
    if bits.has(yard.legal, shape, cell):
        move(yard, shape, scratch, cell)
        serve_requests(yard, shape, scratch, 0)
        cost = weighted_cost(yard, *before)
    cost += truncate_if_stuck(yard, shape)
    mark_legal(yard, shape, scratch)
    return cost
