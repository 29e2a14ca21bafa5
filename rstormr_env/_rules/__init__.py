"""What holds in every yard: its state, routes, legal moves, and what a move costs.

Nothing here knows of Gymnasium, of a task, or of where an arrangement or a request comes from.
"""

from . import bits
from .best_route import find_route, trace_best_route
from .cutting_off import count_cells_behind, open_cells, rule_out_cuts, search_for_cuts
from .emptying import start, step
from .faults import (
    AFTERSTATE,
    BAD_LABELS,
    FAULTS,
    FINISHED,
    IMPOSSIBLE,
    SOUND,
    allows_only_cell_0,
    are_equal,
    check_values,
    compare_planes,
    has_distinct_labels,
)
from .observing import (
    FACTS,
    MASK,
    MOST_MARKS,
    around,
    clamp,
    fill,
    flat_planes,
    ramp,
    read_compact_cells,
    read_marks,
    read_mask,
    unscale,
    write_compact_cells,
    write_flags,
    write_marks,
    write_mask,
)
from .play import (
    illegal_cost,
    is_at_rest,
    is_out_of_steps,
    is_over,
    leave_out_parking,
    mark_legal,
    mark_legal_if_liftable,
    move,
    move_and_serve,
    nearest_legal,
    only_legal,
    retrieve,
    truncation_penalty,
    weighted_cost,
)
from .route_finder import RouteFinder
from .routes import (
    holds,
    lay_out,
    measure_steps,
    occupy,
    spread_depth,
    steps_between,
    steps_out,
    survey,
    vacate,
    vacate_at_depth,
)
from .state import FAR, NOWHERE, TOTALS, CellSet, Yard, describe_totals, new_yards, totals_in
from .workspace import Route, Scratch, Shape, Workspace, new_workspace
