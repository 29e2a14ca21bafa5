"""An episode: which actions are legal, what each does, and what it costs."""

from .._support import kernel
from . import bits
from .digging import mark_blockers, mark_places_off_route
from .returning import mark_parked, mark_places_with_room
from .routes import lay_out, occupy, rows_plus_cols, steps_between, steps_out, vacate
from .state import FAR, NOWHERE, Site, Yard


@kernel
def is_over(yard: Yard) -> bool:
    """Whether the episode has ended, either way."""
    return yard.left == 0 or yard.truncated


@kernel
def _mark_movable_loads(yard: Yard, site: Site) -> None:
    bits.flood_from_io_row(site.region, site, yard.empty)
    for row in range(1, site.height):
        yard.legal[row] = bits.beside(site.region, site, row) & ~yard.empty[row]
    # The robot can always get to a parked load, which then only needs somewhere to go.
    yard.legal[0] = bits.beside(yard.empty, site, 0) & ~yard.empty[0]


@kernel
def mark_legal(yard: Yard, site: Site) -> None:
    """Bring `yard.legal` up to date."""
    bits.clear(yard.legal, site)
    if is_over(yard):
        yard.legal[0] = 1
    elif yard.lifted != NOWHERE:
        bits.flood_from_cell(yard.legal, site, yard.empty, yard.lifted)
        bits.discard(yard.legal, site, yard.lifted)
        if site.free:
            return
        if yard.target == NOWHERE:
            mark_places_with_room(yard.legal, yard, site)
        else:
            mark_places_off_route(yard, site)
    elif site.free:
        _mark_movable_loads(yard, site)
    elif yard.target == NOWHERE:
        mark_parked(yard, site)
    elif steps_out(yard, site, yard.target) < FAR:
        bits.add(yard.legal, site, yard.target)
    else:
        mark_blockers(yard, site)


@kernel
def nearest_legal(yard: Yard, site: Site, cell: int) -> int:
    """The legal cell that is fewest rows plus columns from `cell`, the lowest among equals."""
    if bits.has(yard.legal, site, cell):
        return cell
    best, best_gap = 0, FAR
    for other in range(site.cells):
        gap = rows_plus_cols(site, cell, other)
        if gap < best_gap and bits.has(yard.legal, site, other):
            best, best_gap = other, gap
    return best


@kernel
def _retrieve(yard: Yard, site: Site) -> None:
    yard.io_usage += yard.parked > 0
    yard.distance += steps_out(yard, site, yard.target)
    vacate(yard, site, yard.target)
    yard.target = NOWHERE
    yard.left -= 1


@kernel
def _place(yard: Yard, site: Site, cell: int) -> None:
    origin = yard.lifted
    yard.relocations += 1
    yard.io_usage += yard.parked > 0
    if cell < site.cols:
        yard.home[cell] = yard.home[origin] if origin < site.cols else origin
        yard.parked += 1
    if origin < site.cols:
        yard.parked -= 1
    load = yard.grid[origin]
    vacate(yard, site, origin)
    yard.distance += steps_between(yard, site, origin, cell)
    occupy(yard, site, cell, load)
    yard.lifted = NOWHERE


@kernel
def move(yard: Yard, site: Site, cell: int) -> None:
    """Carry out one legal action, and nothing that follows from it."""
    if yard.lifted != NOWHERE:
        _place(yard, site, cell)
    elif cell == yard.target:
        _retrieve(yard, site)
    else:
        yard.lifted = cell


@kernel
def serve_requests(yard: Yard, site: Site, keep: int) -> None:
    """Reveal requests and, with guided moves, retrieve unblocked targets while over `keep` stay."""
    while yard.left > 0 and yard.lifted == NOWHERE:
        if yard.target == NOWHERE:
            if yard.parked > 0:
                return
            yard.target = yard.cell_of[yard.requests[yard.revealed]]
            yard.revealed += 1
            yard.steps = 0
        if site.free or yard.left == keep or steps_out(yard, site, yard.target) >= FAR:
            return
        _retrieve(yard, site)


@kernel
def start(yard: Yard, site: Site) -> None:
    """Begin an episode on `site.arrangement` and `yard.requests`."""
    lay_out(yard, site)
    yard.revealed = yard.relocations = yard.io_usage = 0
    yard.distance = site.storage_distance
    yard.illegal = yard.truncated = False
    serve_requests(yard, site, 1)  # a reset can't end the episode, so the last load waits
    mark_legal(yard, site)


@kernel
def _weighted_cost(yard: Yard, site: Site, relocations: int, io_usage: int, distance: int) -> float:
    """What the totals have gained, weighted, since they stood at the given values."""
    return (
        site.relocation_cost * (yard.relocations - relocations)
        + site.io_cost * (yard.io_usage - io_usage)
        + site.distance_cost * (yard.distance - distance)
    )


@kernel
def truncation_penalty(yard: Yard, site: Site) -> float:
    """No less than guided play could cost for the loads that are left.

    A target has at most rows - 1 blockers. Each is parked and returned, by the longest route.
    """
    moves = 2 * (site.rows - 1)
    longest = (moves + 1) * site.cells * site.distance_cost
    return yard.left * (moves * (site.relocation_cost + site.io_cost) + longest)


@kernel
def step(yard: Yard, site: Site, cell: int) -> float:
    """Take any action of the space, and return its reward. A finished episode stays as it is."""
    yard.illegal = not is_over(yard) and not bits.has(yard.legal, site, cell)
    if is_over(yard):
        return 0.0
    yard.steps += 1
    if yard.illegal:
        cost = max(site.relocation_cost, site.io_cost, site.distance_cost)
    else:
        relocations, io_usage, distance = yard.relocations, yard.io_usage, yard.distance
        move(yard, site, cell)
        serve_requests(yard, site, 0)
        cost = _weighted_cost(yard, site, relocations, io_usage, distance)
    if yard.left > 0 and yard.steps >= 8 * site.height:
        yard.truncated = True
        cost += truncation_penalty(yard, site)
    mark_legal(yard, site)
    return 0.0 - cost
