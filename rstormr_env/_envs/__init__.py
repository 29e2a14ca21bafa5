"""What all tasks share: their table, the batch, the Gymnasium adapters, and calling a policy."""

from .batch import Batch, Given, Recording, Row, new_batch
from .config import (
    FIRST_TASK,
    SIZE,
    WEIGHTS,
    Arguments,
    Config,
    Setting,
    declared,
    document,
    setting,
)
from .loops import BEGIN, SHOW, SKIP, Loops, Views
from .observations import (
    Position,
    afterstates,
    as_choices,
    as_planes,
    compress,
    decode,
    expand,
    outcomes,
    task_of,
)
from .playing import Player, rollout
from .policy import (
    Policy,
    Predictor,
    as_trained,
    check_policy,
    is_agent,
    is_compact,
    is_pure,
    is_seeded,
    is_stock_model,
    normaliser_of,
    reads_yards,
    takes_choices_only,
    trained_with,
)
from .single import YardEnv
from .tasks import TASKS, Task, add_task, configure, merged_settings, own_arguments
from .vector import YardVectorEnv
