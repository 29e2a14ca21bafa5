"""Layouts: flow on any floor plan. Its traffic, score and records are flow's."""

from ..._envs import Task
from ..flow import SCORE
from .batch import LayoutBatch
from .environments import RStoRMRLayoutEnv, RStoRMRLayoutVectorEnv
from .observation import LAYOUT_PLANES, position
from .policies import follow_layout_rule
from .recording import LayoutRecording
from .settings import LayoutSettings

TASK = Task(
    "RStoRMR-Layout-v0",
    LayoutSettings,
    SCORE,
    LayoutBatch,
    LayoutRecording,
    position,
    RStoRMRLayoutEnv,
)
