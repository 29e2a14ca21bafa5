"""What all tasks share: their table, the batch, the Gymnasium adapters, and calling a policy."""

from .attributes import with_attributes_of
from .batch import Batch, Given
from .looking_ahead import afterstates
from .loops import NO_RESET, SAME_STEP, Loops, Step
from .observations import (
    as_choices,
    as_planes,
    check_observations,
    compress,
    expand,
    refuse_stack,
    task_of,
    to_compact,
)
from .player import (
    Caller,
    Player,
    as_trained,
    check_policy,
    is_agent,
    is_compact,
    is_seeded,
    plays_together,
    takes_choices_only,
)
from .playing import finish, transitions
from .position import Position, decode
from .settings import DENSITY, K_RATIO, SIZE, WEIGHTS, Settings
from .single import OneYard
from .stock_models import is_stock_model, trained_lookahead
from .tasks import (
    FIRST_TASK,
    TASK_BY_PLANES,
    TASKS,
    Score,
    Task,
    add_task,
    every_setting,
    new_batch,
    settings_for,
)
from .time_limit import new_time_limit
from .vector import ManyYards
from .views import Views, blank_views, infos_of, show_totals
from .wrappers import NearestLegalAction, VectorNearestLegalAction
