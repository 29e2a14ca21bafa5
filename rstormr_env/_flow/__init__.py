"""Flow: a yard that never empties, where loads arrive and leave all the time."""

from .config import FlowConfig
from .env import (
    FLOW,
    FlowBatch,
    RStoRMRFlowEnv,
    RStoRMRFlowVectorEnv,
    VectorWithTraffic,
    WithTraffic,
)
from .observation import (
    FLOW_PLANE_MEANINGS,
    FLOW_PLANES,
    count_loads,
    find_fault_in_plan,
    flag_layers,
    position,
    read_facts,
    write_facts,
    write_loads,
)
from .policies import (
    AISLES,
    FEWEST_BLOCKERS,
    MIN_MAX,
    NO_PLANES,
    RANK,
    FlowRule,
    add_blocking,
    flow_rule_in,
    follow_flow_rule,
    score_stack,
)
from .rules import (
    begin_traffic,
    carry_on,
    happen,
    list_outcomes,
    resume,
    reveal,
    serve_target,
    stop_short,
    store_arrival,
)
from .traffic import Episode, draw_traffic
