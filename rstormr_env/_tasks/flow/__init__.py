"""Flow: a yard that never empties, where loads arrive and leave all the time."""

from ..._envs import Task
from .batch import FlowBatch
from .environments import RStoRMRFlowEnv, RStoRMRFlowVectorEnv
from .observation import FLOW_PLANES, position
from .policies import AISLES, FEWEST_BLOCKERS, MIN_MAX, FlowRule, follow_flow_rule
from .recording import FlowRecording
from .score import SCORE
from .settings import FlowSettings

TASK = Task(
    "RStoRMR-Flow-v0", FlowSettings, SCORE, FlowBatch, FlowRecording, position, RStoRMRFlowEnv
)
