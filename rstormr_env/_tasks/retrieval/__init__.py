"""Retrieval: emptying a stored yard, by moving the loads that block each request."""

from ..._envs import Task
from .batch import RetrievalBatch
from .environments import RStoRMREnv, RStoRMRVectorEnv
from .instances import (
    Instance,
    check_orders,
    code_of,
    draw_arrivals,
    draw_requests,
    fork_streams,
    requests_in_python,
)
from .observation import FREE_MOVES, PLANES, K, position
from .policies import follow_rule, guided_masks, try_actions
from .recording import RetrievalRecording
from .score import SCORE
from .settings import OrderSettings, RetrievalSettings, check_moves
from .tree import GameTree, Node

TASK = Task(
    "RStoRMR-v0", RetrievalSettings, SCORE, RetrievalBatch, RetrievalRecording, position, RStoRMREnv
)
