"""The rules: a yard's state, routes, legal moves, a step, and observations.

Nothing here knows of Gymnasium, or of where an arrangement or a request order comes from.
"""

from . import bits
from .advice import guided_masks
from .best_route import ROUTE, Route, find_route, trace_best_route
from .compact import (
    COMPACT_PLANES,
    COMPACT_STORAGE_PLANES,
    MOST_MARKS,
    show,
    show_first,
    show_storage,
)
from .filling import is_storing, start_emptying, start_filling, store_step
from .forms import TASKS, as_planes, compress, expand, refuse_stack, task_of
from .planes import (
    FREE_MOVES,
    HOME,
    LABEL,
    MASK,
    PLANES,
    K,
    flat_planes,
    restore,
    write_mask,
)
from .play import is_over, nearest_legal, start, start_midway, step
from .position import Position, check_observations, decode
from .route_finder import RouteFinder
from .routes import lay_out, measure_steps, occupy, steps_out, vacate
from .state import FAR, NOWHERE, TOTALS, YARD, Yard, describe_totals, new_yards, totals_in
from .storage_planes import STORAGE_PLANES
from .tree import GameTree, Node
from .workspace import Scratch, Shape, Workspace, new_workspace, spare_yards
