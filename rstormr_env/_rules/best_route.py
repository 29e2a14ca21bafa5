"""The paper's retrieval path: fewest blockers, then shortest, then lowest cell numbers."""

from .._support import Array, entry, kernel
from . import bits
from .digging import fewest_blockers
from .routes import downhill, survey
from .state import FAR, Yard
from .workspace import Route, Scratch, Shape

_PER_LOAD = 1 << 16  # one blocker outweighs any length
_UNKNOWN = 1 << 30


@kernel
def _measure_ways_out(yard: Yard, shape: Shape, scratch: Scratch, route: Route) -> None:
    bits.assign(scratch.open, shape, yard.empty)
    nearby = scratch.layers[fewest_blockers(shape, scratch, yard.target, shape.height)]
    unknown = 0
    for row in range(shape.height):
        for col in range(shape.cols):
            cell = row * shape.cols + col
            route.cost[cell] = yard.depth[cell] if yard.depth[cell] < FAR else _UNKNOWN
            if (nearby[row] >> col) & 1 and yard.depth[cell] == FAR and cell != yard.target:
                scratch.queue[unknown] = cell
                unknown += 1
    changed = True
    while changed:
        changed = False
        for cell in scratch.queue[:unknown]:
            onward = 0 if cell < shape.cols else route.cost[downhill(route.cost, shape, cell)] + 1
            cost = onward + _PER_LOAD * (yard.grid[cell] != 0)
            if cost < route.cost[cell]:
                route.cost[cell] = cost
                changed = True


@kernel
def find_route(yard: Yard, shape: Shape, scratch: Scratch, route: Route) -> None:
    """Fill in `route`. Moving a blocker off it leaves it the best, so no memory is needed."""
    _measure_ways_out(yard, shape, scratch, route)
    bits.clear(route.cells, shape)
    route.blockers = 0
    cell = yard.target
    while cell >= shape.cols:
        cell = downhill(route.cost, shape, cell)
        bits.add(route.cells, shape, cell)
        if yard.grid[cell] != 0:
            route.blocker[route.blockers] = cell
            route.blockers += 1
    route.exit = cell


@entry
def trace_best_route(yards: Array, shapes: Array, scratches: Array, target: int) -> None:
    """Find the target's route with the fewest blockers over the first yard's grid."""
    yards[0].target = target
    survey(yards[0], shapes[0], scratches[0])
    find_route(yards[0], shapes[0], scratches[0], scratches[0].route)
