"""Flow: a yard that never empties, where loads arrive and leave all the time."""

from ..._envs import Task
from .batch import FlowBatch
from .environments import ManyWithTraffic, RStoRMRFlowEnv, RStoRMRFlowVectorEnv, WithTraffic
from .observation import (
    FLOW_PLANE_MEANINGS,
    FLOW_PLANES,
    count_loads,
    flag_layers,
    in_yard,
    position,
    read_facts,
    write_facts,
    write_loads,
)
from .policies import (
    AISLES,
    FEWEST_BLOCKERS,
    MIN_MAX,
    RANK,
    FlowRule,
    add_blocking,
    follow_flow_rule,
    score_stack,
)
from .recording import FlowRecording
from .rules import (
    begin_midway,
    begin_traffic,
    is_waiting,
    serve_events,
    shift_labels,
    show_info,
    store,
)
from .score import SCORE
from .settings import FlowSettings
from .traffic import Episode, draw_origin

TASK = Task(
    "RStoRMR-Flow-v0", FlowSettings, SCORE, FlowBatch, FlowRecording, position, RStoRMRFlowEnv
)
