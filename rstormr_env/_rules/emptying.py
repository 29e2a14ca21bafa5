"""Emptying a stored yard on its list of requests, which tasks and planners both do."""

from .._support import Array, kernel
from . import bits
from .play import (
    illegal_cost,
    is_out_of_steps,
    is_over,
    mark_legal,
    move,
    retrieve,
    truncation_penalty,
    weighted_cost,
)
from .routes import lay_out, steps_out
from .state import FAR, NOWHERE, Yard
from .workspace import Scratch, Shape


@kernel
def serve_requests(yard: Yard, shape: Shape, scratch: Scratch, keep: int) -> None:
    """Reveal requests and, with guided moves, retrieve unblocked targets while over `keep` stay."""
    while yard.left > 0 and yard.lifted == NOWHERE:
        if yard.target == NOWHERE:
            if yard.parked > 0:
                return
            yard.target = yard.cell_of[yard.requests[yard.revealed]]
            yard.revealed += 1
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
    yard.revealed = yard.relocations = yard.io_usage = 0
    yard.distance = storage_distance
    yard.illegal = yard.truncated = False
    serve_requests(yard, shape, scratch, 1)  # a reset can't end the episode, so the last load waits
    mark_legal(yard, shape, scratch)


@kernel
def step(yard: Yard, shape: Shape, scratch: Scratch, cell: int) -> float:
    """Take any action of the space, and return its reward. A finished episode stays as it is."""
    yard.illegal = not is_over(yard) and not bits.has(yard.legal, shape, cell)
    if is_over(yard):
        return 0.0
    yard.steps += 1
    if yard.illegal:
        cost = illegal_cost(yard)
    else:
        relocations, io_usage, distance = yard.relocations, yard.io_usage, yard.distance
        move(yard, shape, scratch, cell)
        serve_requests(yard, shape, scratch, 0)
        cost = weighted_cost(yard, relocations, io_usage, distance)
    if yard.left > 0 and is_out_of_steps(yard, shape):
        yard.truncated = True
        cost += truncation_penalty(yard, shape)
    mark_legal(yard, shape, scratch)
    return 0.0 - cost
