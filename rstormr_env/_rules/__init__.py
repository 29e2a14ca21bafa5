"""The rules: a yard's state, routes, legal moves, a step, and observations.

Nothing here knows of Gymnasium, or of where an arrangement or a request order comes from.
"""

from . import bits
from .advice import guided_masks
from .best_route import ROUTE, Route, find_route, trace_best_route
from .filling import is_storing, start_emptying, start_filling, store_step
from .planes import (
    FREE_MOVES,
    HOME,
    LABEL,
    MASK,
    PLANES,
    K,
    flat_planes,
    observe,
    restore,
    show_first,
    write_mask,
)
from .play import is_over, nearest_legal, start, start_midway, step
from .position import TASKS, Position, as_planes, check_observations, decode, task_of
from .route_finder import RouteFinder
from .routes import lay_out, measure_steps, occupy, steps_out, vacate
from .state import FAR, NOWHERE, TOTALS, YARD, Yard, describe_totals, new_yards, totals_in
from .storage_planes import STORAGE_PLANES, observe_storage
from .tree import GameTree, Node
from .workspace import Scratch, Shape, Workspace, new_workspace, spare_yards

__all__ = [
    "FAR",
    "FREE_MOVES",
    "HOME",
    "LABEL",
    "MASK",
    "NOWHERE",
    "PLANES",
    "ROUTE",
    "STORAGE_PLANES",
    "TASKS",
    "TOTALS",
    "YARD",
    "GameTree",
    "K",
    "Node",
    "Position",
    "Route",
    "RouteFinder",
    "Scratch",
    "Shape",
    "Workspace",
    "Yard",
    "as_planes",
    "bits",
    "check_observations",
    "decode",
    "describe_totals",
    "find_route",
    "flat_planes",
    "guided_masks",
    "is_over",
    "is_storing",
    "lay_out",
    "measure_steps",
    "nearest_legal",
    "new_workspace",
    "new_yards",
    "observe",
    "observe_storage",
    "occupy",
    "restore",
    "show_first",
    "spare_yards",
    "start",
    "start_emptying",
    "start_filling",
    "start_midway",
    "step",
    "steps_out",
    "store_step",
    "task_of",
    "totals_in",
    "trace_best_route",
    "vacate",
    "write_mask",
]
